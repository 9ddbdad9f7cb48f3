select
    basis,
    product,
    criterion,
    level,
    metric,
    protected_group,
    people,
    people_with_outcome,
    value,
    lower,
    upper,
    p_value,
    is_inferred,
    is_suppressed
from {{ ref('fairterm', 'outcome_figures') }}
order by basis, product, criterion, level, metric, protected_group
