with policies as (
    {{ included_buyers('policies') }}
)

select
    person_id,
    protected_group,
    weight,
    response,
    exposure,
    covariates
from policies
