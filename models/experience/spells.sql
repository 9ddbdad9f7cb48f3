with history_spells as (
    select * from {{ ref('fairterm', 'history_spells') }}
    where is_in_window
),

people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
)

select
    history_spells.person_id,
    history_spells.from_state,
    case when history_spells.end_age = history_spells.end_in_window then history_spells.to_state end as to_state,
    history_spells.start_in_window as start_age,
    history_spells.end_in_window as end_age,
    -- A death on the day of a move makes a spell that is no row of the input.
    case
        when settings.splitting_clock_has_time_in_state then coalesce(entries.entered_age, history_spells.start_age)
    end as entered_age
from history_spells
inner join people on history_spells.person_id = people.person_id
left join {{ ref('fairterm', 'spell_entries') }} as entries
    on
        history_spells.person_id = entries.person_id
        and history_spells.from_state = entries.from_state
        and history_spells.start_age = entries.start_age
cross join settings
