with periods as (
    select * from {{ ref('person_periods') }}
),

people as (
    select * from {{ ref('included_people') }}
),

transitions as (
    select * from {{ ref('study_transitions') }}
),

settings as (
    select * from {{ ref('study_resolved') }}
)

select
    transitions.transition_index,
    people.person_index,
    periods.age,
    case when settings.rates_by_year then periods.year end as year,
    sum(periods.exposure) as exposure,
    cast(sum(periods.events) as integer) as events
from periods
inner join people on periods.person_id = people.person_id
inner join transitions on periods.from_state = transitions.from_state and periods.to_state = transitions.to_state
cross join settings
group by
    transitions.transition_index,
    people.person_index,
    periods.age,
    case when settings.rates_by_year then periods.year end
