select
    person_id as member_number,
    level_premium
from {{ ref('fairterm', 'approved_premiums') }}
where basis = 'discrimination_free'
