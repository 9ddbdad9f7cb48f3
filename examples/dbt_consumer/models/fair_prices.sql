select
    person_id as member_number,
    level_premium
from {{ ref('fairterm', 'premiums') }}
where basis = 'discrimination_free'
