with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
    where is_panel
),

people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

windows as (
    select * from {{ ref('fairterm', 'checked_people') }}
    where is_first
),

paths as (
    select * from {{ ref('fairterm', 'study_paths') }}
    where step = steps
),

visits as (
    select seen.*
    from {{ ref('fairterm', 'visits') }} as seen
    cross join settings
),

-- A visit of unknown state says nothing that a later visit or death does not, so only the last one counts.
last_unknown_states as (
    select
        person_id,
        max(age) as age
    from {{ ref('fairterm', 'checked_observations') }}
    where problem = 'state_unknown'
    group by person_id
),

between_visits as (
    select
        visits.person_id,
        visits.state as from_state,
        visits.age as start_age,
        lead(visits.state) over history as to_state,
        coalesce(lead(visits.is_absorbing) over history, false) as is_absorbing,
        coalesce(lead(visits.age) over history, greatest(last_unknown_states.age, windows.last_alive_age)) as end_age
    from visits
    inner join windows on visits.person_id = windows.person_id
    left join last_unknown_states on visits.person_id = last_unknown_states.person_id
    window history as (partition by visits.person_id order by visits.age, visits.is_absorbing)
),

-- An interval needs a known state at its start. One that outlasts the window shows the person alive at its close.
intervals as (
    select
        people.person_index,
        between_visits.start_age,
        between_visits.start_age as visit_age,
        between_visits.is_absorbing,
        paths.origin_index,
        least(between_visits.end_age, windows.closes) as end_age,
        people.birth_date,
        people.age_offset,
        people.is_dated,
        people.issued_age,
        cast(null as double) as entered_age,
        case
            when between_visits.to_state is not null and between_visits.end_age <= windows.closes
                then paths.target_index
            else -1
        end as target_index
    from between_visits
    inner join people on between_visits.person_id = people.person_id
    inner join windows on between_visits.person_id = windows.person_id
    inner join paths
        on
            between_visits.from_state = paths.from_state
            and coalesce(between_visits.to_state, between_visits.from_state) = paths.to_state
    where
        between_visits.start_age between windows.opens and windows.closes
        and (between_visits.end_age > between_visits.start_age or between_visits.is_absorbing)
),

pieces as (
    {{ cut_by_clock(
        'intervals', 'rate', ['person_index', 'visit_age', 'is_absorbing', 'origin_index', 'target_index']
    ) }}
)

select
    person_index,
    visit_age,
    is_absorbing,
    origin_index,
    target_index,
    {{ axis_columns() }},
    length,
    is_first,
    is_last
from pieces
