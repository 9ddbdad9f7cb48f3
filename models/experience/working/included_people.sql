with people as (
    select * from {{ ref('fairterm', 'checked_people') }}
    where is_first
),

as_read as (
    select * from {{ ref('fairterm', 'read_people') }}
),

removed as (
    select * from {{ ref('fairterm', 'removed_people') }}
    where population = 'people'
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

history_spells as (
    select * from {{ ref('fairterm', 'history_spells') }}
    where is_in_window
),

first_sights as (
    select
        history.person_id,
        min(history.start_age) as start_age
    from {{ ref('fairterm', 'history_spells') }} as history
    cross join settings
    where settings.splitting_clock_has_policy_year
    group by history.person_id
),

changes as (
    select
        person_id,
        {{ items_in_order('covariates', 'episode') }} as episodes
    from {{ ref('fairterm', 'spell_episodes') }}
    where is_first
    group by person_id
),

history_form as (
    select
        (select count(start_date) from {{ ref('fairterm', 'read_spells') }})
        + (select count(observed_on) from {{ ref('fairterm', 'read_observations') }}) > 0 as is_dated
),

instants as (
    select * from history_spells
    where start_age = end_age
),

-- Of several spells at one instant, the first is the one that no other leads into.
entries as (
    select
        spell.person_id,
        spell.start_age,
        spell.start_in_window as entry_age,
        spell.from_state as entry_state,
        row_number() over (
            partition by spell.person_id
            order by spell.start_age, spell.end_age, instant.person_id is not null, spell.from_state
        ) as position
    from history_spells as spell
    left join instants as instant
        on
            spell.person_id = instant.person_id
            and spell.start_age = instant.end_age
            and spell.from_state = instant.to_state
),

-- The covariates join last, so that they are not carried through the sort.
numbered as (
    select
        people.source_row,
        people.birth_date,
        people.age_offset,
        people.is_dated_life,
        entries.entry_age,
        entries.entry_state,
        stays.entered_age,
        least(first_sights.start_age, people.issued_age) as issued_age,
        cast(row_number() over (order by people.person_id) - 1 as integer) as person_index
    from people
    inner join entries on people.person_id = entries.person_id and entries.position = 1
    left join first_sights on people.person_id = first_sights.person_id
    left join {{ ref('fairterm', 'spell_entries') }} as stays
        on
            entries.person_id = stays.person_id
            and entries.entry_state = stays.from_state
            and entries.start_age = stays.start_age
    left join removed on people.person_id = removed.person_id
    where removed.person_id is null
),

with_dates as (
    select
        numbered.*,
        history_form.is_dated or numbered.is_dated_life as is_dated,
        {% for time in ['entered', 'entry'] %}
            case
                when (history_form.is_dated or numbered.is_dated_life) and numbered.entered_age is not null
                    then {{ date_at('numbered.birth_date', 'numbered.' ~ time ~ '_age - numbered.age_offset') }}
            end as {{ time }}_date{% if not loop.last %},{% endif %}
        {% endfor %}
    from numbered
    cross join history_form
)

select
    as_read.person_id,
    as_read.protected_group,
    as_read.chances,
    as_read.weight,
    entrants.birth_date,
    entrants.age_offset,
    entrants.entry_age,
    entrants.entry_state as issue_state,
    as_read.covariates,
    changes.episodes,
    {{ whole_age('entrants.entry_age', 'settings.age_shift') }} as issue_age,
    entrants.person_index,
    entrants.is_dated,
    entrants.issued_age,
    case
        when not settings.splitting_clock_has_time_in_state then null
        when entrants.entered_date is null then coalesce(entrants.entry_age - entrants.entered_age, 0)
        when settings.time_in_state_days_a_unit is null
            then {{ months_between('entrants.entered_date', 'entrants.entry_date') }} / 12
        else {{ days_between('entrants.entered_date', 'entrants.entry_date') }} / cast(365.25 as double)
    end as years_in_state
from as_read
inner join with_dates as entrants on as_read.source_row = entrants.source_row
left join changes on as_read.person_id = changes.person_id
cross join settings
