select
    basis,
    product,
    person_id,
    price,
    is_level
from {{ ref('fairterm', 'matched_prices') }}
