select
    basis,
    from_state,
    to_state,
    trees,
    validation_share,
    validation_gain
from {{ ref('fairterm', 'grown_forests') }}
order by basis, from_state, to_state
