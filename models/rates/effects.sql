select
    basis,
    from_state,
    to_state,
    covariate,
    level,
    level_order,
    value,
    is_reference,
    rate_ratio,
    lower,
    upper
from {{ ref('fairterm', 'partial_dependences') }}
order by basis, from_state, to_state, covariate, level_order
