with periods as (
    select * from {{ ref('person_periods') }}
),

people as (
    select * from {{ ref('included_people') }}
),

transitions as (
    select * from {{ ref('study_transitions') }}
)

select
    transitions.transition_index,
    people.person_index,
    periods.age,
    sum(periods.exposure) as exposure,
    cast(sum(periods.events) as integer) as events
from periods
inner join people on periods.person_id = people.person_id
inner join transitions on periods.from_state = transitions.from_state and periods.to_state = transitions.to_state
group by transitions.transition_index, people.person_index, periods.age
