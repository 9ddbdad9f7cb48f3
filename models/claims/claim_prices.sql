select
    basis,
    product,
    policy_id,
    price,
    adjustment
from {{ ref('policy_prices') }}
