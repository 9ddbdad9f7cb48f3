select
    basis,
    product,
    measure,
    protected_group,
    value,
    lower,
    upper,
    why_no_interval
from {{ ref('fairterm', 'drawn_totals') }}
order by basis, product, measure, protected_group
