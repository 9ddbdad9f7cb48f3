select
    decision,
    protected_group,
    covariate,
    value as contribution,
    lower,
    upper,
    is_inferred,
    is_suppressed
from {{ ref('fairterm', 'decision_figures') }}
where covariate is not null
order by decision, protected_group, covariate
