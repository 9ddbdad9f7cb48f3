select
    basis,
    product,
    problem,
    message,
    size,
    severity
from {{ ref('fairterm', 'raised_warnings') }}
order by problem, product, basis
