select
    basis,
    product,
    person_id,
    issue_age,
    issue_state,
    single_premium,
    level_premium,
    premium_annuity,
    gross_single_premium,
    gross_level_premium,
    sum_insured,
    adjustment,
    extrapolated_share,
    outside_range
from {{ ref('fairterm', 'present_values') }}
