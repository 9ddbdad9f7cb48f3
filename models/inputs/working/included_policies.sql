with policies as (
    {{ included_buyers('policies') }}
)

select
    person_id,
    protected_group,
    chances,
    weight,
    response,
    exposure,
    covariates
from policies
