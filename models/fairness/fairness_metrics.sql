select
    basis,
    product,
    metric,
    protected_group,
    people,
    value,
    lower,
    upper,
    p_value,
    is_inferred,
    is_suppressed,
    weighted_value
from {{ ref('fairterm', 'measured_fairness') }}
where age_band is null
order by basis, product, metric, protected_group
