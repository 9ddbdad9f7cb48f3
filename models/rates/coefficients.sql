select
    basis,
    from_state,
    to_state,
    term,
    term_order,
    estimate,
    std_error,
    lower,
    upper,
    p_value,
    effective_parameters,
    smooth
from {{ ref('fairterm', 'estimated_coefficients') }}
