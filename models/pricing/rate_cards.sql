select
    basis,
    product,
    profile,
    issue_age,
    single_premium,
    level_premium,
    gross_single_premium,
    gross_level_premium,
    lower,
    upper,
    level_lower,
    level_upper,
    extrapolated_share,
    why_no_interval
from {{ ref('fairterm', 'priced_grid') }}
order by basis, product, profile, issue_age
