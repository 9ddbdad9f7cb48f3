select
    basis,
    from_state,
    to_state,
    risk_class,
    class_order,
    actual,
    expected,
    ratio,
    credibility,
    factor
from {{ ref('fairterm', 'class_credibilities') }}
order by basis, from_state, to_state, class_order
