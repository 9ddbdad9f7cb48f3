with people as (
    select * from {{ ref('fairterm', 'checked_people') }}
    where is_first
),

kinds as (
    select * from {{ ref('fairterm', 'problem_kinds') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

given_spells as (
    select given.*
    from {{ ref('fairterm', 'checked_spells') }} as given
    left join kinds on given.problem = kinds.problem
    where given.problem is null or kinds.action = 'noted'
),

histories as (
    select
        cast(null as bigint) as source_row,
        observed.person_id,
        observed.from_state,
        observed.to_state,
        observed.start_age,
        -- The last state seen lasts while the person is known to be alive, as it would until a death.
        greatest(observed.end_age, case when observed.to_state is null then people.last_alive_age end) as end_age
    from {{ ref('fairterm', 'observed_spells') }} as observed
    inner join people on observed.person_id = people.person_id
    union all
    select
        source_row,
        person_id,
        from_state,
        to_state,
        start_age,
        end_age
    from given_spells
    union all
    select
        source_row,
        person_id,
        from_state,
        to_state,
        start_age,
        end_age
    from {{ ref('fairterm', 'checked_lives') }}
    where is_spell
    union all
    -- A death on the day of the last move is a spell of no length in the state that was entered.
    select
        given_spells.source_row,
        given_spells.person_id,
        given_spells.to_state as from_state,
        settings.death_state as to_state,
        given_spells.end_age as start_age,
        given_spells.end_age
    from given_spells
    cross join settings
    where given_spells.dies_after_move
)

select
    histories.*,
    greatest(histories.start_age, people.opens) as start_in_window,
    least(histories.end_age, people.closes) as end_in_window,
    greatest(histories.start_age, people.opens) < least(histories.end_age, people.closes)
    or (histories.start_age = histories.end_age and histories.start_age between people.opens and people.closes)
        as is_in_window
from histories
inner join people on histories.person_id = people.person_id
