select
    basis,
    profile,
    from_state,
    to_state,
    age,
    year,
    policy_year,
    time_in_state,
    rate,
    lower,
    upper,
    one_year_probability,
    probability_lower,
    probability_upper,
    is_extrapolated
from {{ ref('fairterm', 'profile_rates') }}
