select
    population,
    person_id,
    max(action = 'person_excluded') as is_excluded
from {{ ref('record_problems') }}
where action in ('person_excluded', 'left_out')
group by population, person_id
