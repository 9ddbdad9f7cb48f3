with applicants as (
    {{ included_buyers('applicants') }}
)

select
    person_id,
    protected_group,
    chances,
    weight,
    issue_state,
    covariates,
    years_in_state,
    issue_policy_year,
    cast(floor(issue_age) as integer) as issue_age
from applicants
