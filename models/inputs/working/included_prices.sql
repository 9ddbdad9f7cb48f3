with prices as (
    {{ included_buyers('prices') }}
)

select
    basis,
    product,
    person_id,
    protected_group,
    chances,
    weight,
    price,
    covariates,
    cast(floor(issue_age) as integer) as issue_age
from prices
