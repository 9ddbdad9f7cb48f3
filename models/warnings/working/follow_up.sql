with people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

exits as (
    select
        spells.person_id,
        min(spells.start_age) as entry_age,
        max(spells.end_age) as age,
        max(case when transitions.is_absorbing then spells.to_state end) as to_state
    from {{ ref('fairterm', 'spells') }} as spells
    left join transitions on spells.from_state = transitions.from_state and spells.to_state = transitions.to_state
    group by spells.person_id
),

seen_alive as (
    select
        seen.person_id,
        seen.age
    from {{ ref('fairterm', 'checked_observations') }} as seen
    inner join exits on seen.person_id = exits.person_id
    where
        coalesce(seen.problem, 'state_unknown') = 'state_unknown' and not seen.is_absorbing
        and seen.age > exits.entry_age
),

sights as (
    select
        person_id,
        age,
        to_state
    from exits
    union all
    select
        seen_alive.person_id,
        seen_alive.age,
        cast(null as string) as to_state
    from seen_alive
    inner join exits on seen_alive.person_id = exits.person_id
    where seen_alive.age < exits.age
)

select
    people.person_index,
    sights.age as end_age,
    sights.to_state,
    coalesce(lag(sights.age) over history, people.entry_age) as start_age,
    lead(sights.age) over history is null as is_last
from sights
inner join people on sights.person_id = people.person_id
window history as (partition by people.person_index order by sights.age)
