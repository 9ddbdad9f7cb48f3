with observations as (
    select
        person_id,
        state,
        age,
        is_absorbing
    from {{ ref('checked_observations') }}
    where problem is null
),

people as (
    select * from {{ ref('checked_people') }}
    where is_first and death_age is not null
),

settings as (
    select * from {{ ref('study_resolved') }}
),

last_seen_alive as (
    select person_id from observations
    group by person_id
    having not max(is_absorbing)
),

with_deaths as (
    select * from observations
    union all
    select
        people.person_id,
        settings.death_state as state,
        people.death_age as age,
        true as is_absorbing
    from people
    inner join last_seen_alive on people.person_id = last_seen_alive.person_id
    cross join settings
),

in_sequence as (
    select
        *,
        lag(state) over history as previous_state,
        lag(age) over history as previous_age,
        max(age) over (partition by person_id) as last_age
    from with_deaths
    window history as (partition by person_id order by age, is_absorbing)
),

-- The midpoint rule: a change happens halfway between two observations, but entry to an absorbing state is exact.
entries as (
    select
        *,
        case when previous_age is null or is_absorbing then age else (previous_age + age) / 2 end as start_age
    from in_sequence
    where previous_state is distinct from state
),

stays as (
    select
        person_id,
        state as from_state,
        start_age,
        is_absorbing,
        lead(state) over history as to_state,
        coalesce(lead(start_age) over history, last_age) as end_age
    from entries
    window history as (partition by person_id order by age, is_absorbing)
)

select
    person_id,
    from_state,
    to_state,
    start_age,
    end_age
from stays
where not is_absorbing
