with risks as (
    select * from {{ ref('spell_risks') }}
),

people as (
    select * from {{ ref('included_people') }}
),

settings as (
    select * from {{ ref('study_resolved') }}
),

stays as (
    select
        risks.*,
        case when settings.by_year then people.birth_date end as birth_date
    from risks
    inner join people on risks.person_id = people.person_id
    cross join settings
),

slices as (
    {{ cut_by_age('stays', ['person_id', 'from_state', 'to_state', 'events']) }}
)

select
    person_id,
    from_state,
    to_state,
    age,
    year,
    round(sum(length), 12) as exposure,
    cast(sum(case when is_last then events else 0 end) as integer) as events
from slices
where length > 0 or events > 0
group by person_id, from_state, to_state, age, year
