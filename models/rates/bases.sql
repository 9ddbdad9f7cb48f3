with stored as (
    select * from {{ ref('fitted_bases') }}
    union all
    select * from {{ ref('given_bases') }}
)

select
    basis,
    method,
    estimator,
    uses_attribute_at_quote,
    format_version,
    definition
from stored
order by basis
