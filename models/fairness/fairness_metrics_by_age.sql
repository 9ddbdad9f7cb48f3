select
    basis,
    product,
    age_band,
    band_age,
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
where age_band is not null
order by basis, product, age_band, metric, protected_group
