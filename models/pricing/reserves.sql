select
    basis,
    product,
    kind,
    model_point,
    duration,
    age,
    state,
    months_in_claim,
    reserve,
    premiums,
    benefits,
    months_in_state
from {{ ref('fairterm', 'reserve_recursion') }}
order by basis, product, kind, model_point, duration, state, months_in_claim, months_in_state
