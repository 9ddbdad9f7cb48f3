select
    basis,
    product,
    policy_id,
    price,
    adjustment,
    outside_range
from {{ ref('fairterm', 'policy_prices') }}
