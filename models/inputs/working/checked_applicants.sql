with applicants as (
    {{ checked_buyers(ref('fairterm', 'read_applicants')) }}
)

select
    source_row,
    origin,
    file_row,
    person_id,
    case
        when shared_problem is not null then shared_problem
        when issue_age is null then 'missing_time'
        when {{ is_impossible_age('issue_age') }} then 'age_out_of_range'
        when issue_state is null then 'missing_state'
        else clock_problem
    end as problem,
    coalesce('no ' || missing_covariates, clock_fault, 'issue age ' || {{ age_text('issue_age') }}) as detail
from applicants
