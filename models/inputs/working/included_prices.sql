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
    outcome,
    exposure,
    covariates,
    cast(floor(issue_age) as integer) as issue_age,
    -- Prices that are not those of the study's own buyers have a population for each basis and product.
    case
        when protected_group is not null then concat_ws(' ', 'prices', cast(length(basis) as string), basis, product)
    end as population
from prices
