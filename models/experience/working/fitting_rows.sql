with spells as (
    select * from {{ ref('fairterm', 'spells') }}
),

people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

states as (
    select * from {{ ref('fairterm', 'study_paths') }}
    where steps = 0
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

-- The reader needs this order, and sorting stays costs a tenth of sorting their slices.
stays as (
    select
        states.origin_index,
        people.person_index,
        episodes.episode,
        transitions.transition_index,
        spells.start_age,
        spells.end_age,
        spells.entered_age,
        people.issued_age,
        people.birth_date,
        people.age_offset,
        people.is_dated
    from spells
    inner join people on spells.person_id = people.person_id
    inner join states on spells.from_state = states.from_state
    left join transitions on spells.from_state = transitions.from_state and spells.to_state = transitions.to_state
    left join {{ ref('fairterm', 'spell_episodes') }} as episodes
        on
            spells.person_id = episodes.person_id
            and spells.from_state = episodes.from_state
            and spells.start_age = episodes.start_age
    order by states.origin_index, people.person_index, episodes.episode, spells.start_age
),

slices as (
    {{ cut_by_clock('stays', 'splitting', ['origin_index', 'person_index', 'episode', 'transition_index']) }}
)

select
    origin_index,
    person_index,
    episode,
    {{ axis_columns() }},
    start_age,
    length as exposure,
    case when is_last then transition_index end as ending_transition
from slices
where length > 0 or transition_index is not null
