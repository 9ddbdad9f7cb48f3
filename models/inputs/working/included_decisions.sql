with decisions as (
    {{ included_buyers('decisions') }}
)

select
    person_id,
    protected_group,
    chances,
    weight,
    adverse,
    covariates
from decisions
