with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

absorbing_states as (
    select distinct to_state from transitions
    where is_absorbing
),

-- For people this column is empty, which DuckDB sees before it reads a row.
as_read as (
    select * from {{ ref('fairterm', 'read_people') }}
    where is_exit_row is not null
),

people as (
    select * from {{ ref('fairterm', 'checked_people') }}
    where is_first and problem is null
),

listed_events as (
    select
        source_row,
        person_id,
        is_exit_row,
        events,
        {{ each_whole_number('1', item_count('events')) }} as position
    from as_read
    where events is not null
),

events as (
    select
        listed_events.source_row,
        listed_events.position,
        people.source_row as life_row,
        {{ item_at('listed_events.events', 'listed_events.position') }} as event
    from listed_events
    inner join people on listed_events.person_id = people.person_id
    where not listed_events.is_exit_row or listed_events.source_row = people.source_row
),

-- The steps of a life are its events and, without a position, its exit.
steps as (
    select
        source_row as life_row,
        source_row,
        cast(null as integer) as position,
        status as state,
        true as has_happened,
        follow_up,
        end_age as stated_age,
        end_date as stated_date,
        end_column as columns_read
    from as_read
    union all
    select
        life_row,
        source_row,
        position,
        {% for field in ['state', 'has_happened', 'follow_up', 'age', 'event_date', 'columns_read'] %}
            event.{{ field }}{% if not loop.last %},{% endif %}
        {% endfor %}
    from events
),

-- From a known date, follow-up in days, weeks or months is counted on the calendar.
with_starts as (
    select
        steps.*,
        people.person_id,
        people.birth_date,
        people.age_offset,
        people.window_end_age,
        as_read.start_date,
        as_read.start_columns,
        steps.position is null as is_exit,
        coalesce({{ age_on('people', 'as_read.start_date') }}, as_read.start_age) as first_age,
        coalesce({{ age_on('people', 'as_read.entered_date') }}, as_read.entered_age) as stated_entry,
        coalesce(settings.unknown_entry, case when as_read.has_entry_column then 'exclude' end) as unknown_entry,
        steps.follow_up / settings.follow_up_units_a_year as years,
        case
            when as_read.start_date is null or abs(steps.follow_up / settings.follow_up_units_a_year) > 200 then null
            when settings.follow_up_units_a_year = 12 then {{ days_in_months('as_read.start_date', 'steps.follow_up') }}
            else steps.follow_up * settings.follow_up_days_a_unit
        end as days
    from steps
    inner join people on steps.life_row = people.source_row
    inner join as_read on steps.life_row = as_read.source_row
    cross join settings
),

with_dates as (
    select
        *,
        coalesce(stated_date, start_date + cast(floor(days) as integer)) as step_date,
        coalesce(days - floor(days), 0) as part_of_day
    from with_starts
),

with_ages as (
    select
        *,
        coalesce(age_offset + {{ age_at('birth_date', 'step_date', 'part_of_day') }}, stated_age, first_age + years)
            as raw_age
    from with_dates
),

exits as (
    select
        life_row,
        raw_age as exit_age
    from with_ages
    where is_exit
),

timed as (
    select
        with_ages.*,
        exits.exit_age,
        case
            when abs(with_ages.raw_age - with_ages.first_age) <= {{ age_tolerance() }} then with_ages.first_age
            else {{ same_age_as('with_ages.raw_age', 'exits.exit_age') }}
        end as age
    from with_ages
    inner join exits on with_ages.life_row = exits.life_row
),

marked as (
    select
        timed.*,
        absorbing_states.to_state is not null as is_absorbing,
        timed.is_exit
        or coalesce(timed.has_happened and timed.age <= coalesce(timed.exit_age, timed.age), false) as is_move
    from timed
    left join absorbing_states on timed.state = absorbing_states.to_state
),

-- Events at one time follow the order of the study, and come before an exit at that time.
in_sequence as (
    select
        *,
        lag(state) over history as previous_state,
        lag(age) over history as previous_age,
        count(case when is_absorbing then 1 end) over history > case when is_absorbing then 1 else 0 end as is_over
    from marked
    window history as (
        partition by life_row, is_move order by is_exit, age nulls last, position nulls last, source_row
    )
),

-- A life that is in force has no end, or a far one such as 9999-12-31. It lasts as long as the window.
stays as (
    select
        in_sequence.*,
        settings.timed_states,
        coalesce(in_sequence.previous_state, settings.first_state) as from_state,
        nullif(in_sequence.state, case when in_sequence.is_exit then in_sequence.previous_state end) as to_state,
        greatest(in_sequence.first_age, in_sequence.previous_age) as start_age,
        case
            when
                in_sequence.state is null
                and coalesce(in_sequence.age > in_sequence.window_end_age, settings.window_end_date is not null)
                then least(
                    greatest(in_sequence.first_age, in_sequence.previous_age, in_sequence.window_end_age),
                    in_sequence.age
                )
            else in_sequence.age
        end as end_age
    from in_sequence
    cross join settings
),

checked as (
    select
        stays.*,
        stays.previous_state is null and stays.stated_entry is null
        and array_contains(stays.timed_states, stays.from_state) as lacks_entry,
        case
            when stays.is_move and stays.is_over then null
            when stays.first_age is null then 'missing_start'
            when stays.has_happened is null then 'missing_event'
            when not stays.has_happened then case when stays.age < stays.exit_age then 'event_not_followed' end
            when stays.end_age is null then 'missing_time'
            when not stays.is_move then 'event_after_exit'
            when {{ is_impossible_age('stays.first_age') }} then 'age_out_of_range'
            when stays.end_age < stays.first_age and (stays.is_exit or stays.is_absorbing) then 'exit_before_entry'
            when {{ is_impossible_age('stays.end_age') }} then 'age_out_of_range'
            when stays.end_age < stays.first_age then 'event_before_start'
            when stays.to_state = stays.from_state and stays.age = stays.previous_age then 'duplicate_row'
            when stays.to_state is not null and transitions.to_state is null then 'change_outside_graph'
            when stays.stated_entry > stays.first_age + {{ half_a_day() }} then 'entry_after_start'
            when stays.stated_entry < 0 then 'age_out_of_range'
        end as own_problem
    from stays
    left join transitions on stays.from_state = transitions.from_state and stays.to_state = transitions.to_state
)

select
    checked.source_row,
    checked.person_id,
    checked.from_state,
    checked.to_state,
    checked.start_age,
    checked.end_age,
    coalesce(checked.previous_age, least(checked.stated_entry, checked.first_age)) as entered_age,
    checked.lacks_entry and checked.unknown_entry is null as is_entry_assumed,
    -- An exit on the day of an event adds a spell only if it is a move itself.
    checked.is_move and not checked.is_over and checked.own_problem is null
    and not coalesce(checked.to_state is null and checked.previous_age = checked.end_age, false) as is_spell,
    coalesce(
        checked.own_problem,
        case when checked.is_move and checked.lacks_entry and checked.unknown_entry = 'exclude' then 'unknown_entry' end
    ) as problem,
    case
        when checked.own_problem = 'missing_start' then checked.start_columns
        when checked.own_problem is not null
            then concat_ws(
                ', ',
                'from age ' || {{ age_text('checked.first_age') }} || ' by ' || checked.start_columns,
                concat_ws(
                    ' ',
                    case when checked.own_problem = 'change_outside_graph' then checked.from_state || ' then' end,
                    case when not checked.has_happened then 'not' end,
                    coalesce(checked.state, 'censored'),
                    'at ' || {{ age_text('checked.age') }},
                    'by ' || checked.columns_read
                ),
                case when not checked.is_exit then 'exit at ' || {{ age_text('checked.exit_age') }} end
            )
    end as detail
from checked
