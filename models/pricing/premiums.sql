select
    basis,
    product,
    person_id,
    issue_age,
    issue_state,
    single_premium,
    case when premium_annuity > 1e-9 then single_premium / premium_annuity end as level_premium,
    premium_annuity
from {{ ref('present_values') }}
