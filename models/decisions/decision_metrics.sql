select
    decision,
    metric,
    protected_group,
    people,
    value,
    lower,
    upper,
    p_value,
    is_inferred,
    is_suppressed,
    weighted_value,
    reason
from {{ ref('fairterm', 'decision_figures') }}
where covariate is null
order by decision, metric, protected_group
