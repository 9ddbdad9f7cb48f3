with stored as (
    select * from {{ ref('fairterm', 'fitted_bases') }}
    union all
    select * from {{ ref('fairterm', 'given_bases') }}
    where variant != 'table'
)

select
    basis,
    population,
    variant,
    definition,
    setting,
    failure,
    method,
    estimator,
    attribute_fit,
    uses_attribute_at_quote,
    format_version
from stored
