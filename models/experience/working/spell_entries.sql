with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

people as (
    select * from {{ ref('fairterm', 'checked_people') }}
    where is_first
),

spells as (
    select
        checked.source_row,
        checked.person_id,
        checked.position,
        checked.from_state,
        checked.to_state,
        checked.start_age,
        checked.end_age,
        histories.is_in_window,
        coalesce({{ age_at('people.birth_date', 'as_read.entered_date') }}, as_read.entered_age) as stated_age,
        as_read.entered_date is not null and people.birth_date is null as lacks_birth_date,
        array_contains(settings.timed_states, checked.from_state) as is_timed,
        coalesce(settings.unknown_entry, case when as_read.has_entry_column then 'exclude' end) as unknown_entry
    from {{ ref('fairterm', 'checked_spells') }} as checked
    cross join settings
    inner join {{ ref('fairterm', 'read_spells') }} as as_read on checked.source_row = as_read.source_row
    inner join people on checked.person_id = people.person_id
    inner join {{ ref('fairterm', 'history_spells') }} as histories
        on checked.source_row = histories.source_row and checked.from_state = histories.from_state
    -- Without the clock this column is empty, which DuckDB sees before it reads a row.
    where as_read.has_entry_column is not null
),

in_sequence as (
    select
        *,
        coalesce(start_age <= lag(end_age) over history + {{ age_tolerance() }}, false) as is_adjacent,
        case when lag(to_state) over history = from_state then lag(end_age) over history end as moved_in_at,
        case
            when lag(to_state) over history is not null or lag(from_state) over history != from_state
                then lag(end_age) over history
        end as changed_at
    from spells
    window history as (partition by person_id order by position)
),

-- A stay is a run of spells in one state without a gap. Someone who is out of sight may leave and come back.
numbered as (
    select
        *,
        max(case when changed_at is not null or not is_adjacent then position end) over so_far as stay,
        max(moved_in_at) over so_far as last_moved_in_at,
        max(changed_at) over so_far as earliest_entry
    from in_sequence
    window so_far as (partition by person_id order by position rows between unbounded preceding and current row)
),

by_stay as (
    select
        *,
        min(start_age) over whole_stay as stay_start_age,
        max(is_in_window) over whole_stay as stay_is_in_window,
        max(case when is_adjacent and moved_in_at is not null then start_age end) over whole_stay as seen_entry,
        coalesce(
            min(case when position = stay then stated_age end) over whole_stay, min(stated_age) over whole_stay
        ) as stated_entry
    from numbered
    window whole_stay as (partition by person_id, stay)
),

entries as (
    select
        *,
        case
            when seen_entry is not null then seen_entry
            when stated_entry < earliest_entry - {{ half_a_day() }}
                then case when last_moved_in_at = earliest_entry then last_moved_in_at end
            when stated_entry <= stay_start_age + {{ half_a_day() }} then least(stated_entry, stay_start_age)
        end as known_entry
    from by_stay
),

checked as (
    select
        *,
        position = stay and known_entry is null and is_timed and stay_is_in_window as lacks_entry,
        case
            when lacks_birth_date then 'no_birth_date'
            when stated_age > start_age + {{ half_a_day() }} then 'entry_after_start'
            when stated_age < 0 then 'age_out_of_range'
            when abs(stated_age - known_entry) > {{ half_a_day() }} then 'entry_not_used'
            when stated_age < earliest_entry - {{ half_a_day() }} then 'entry_in_other_state'
        end as stated_problem
    from entries
)

select
    source_row,
    person_id,
    from_state,
    start_age,
    stated_age,
    coalesce(known_entry, stay_start_age) as entered_age,
    coalesce(stated_problem, case when lacks_entry and unknown_entry = 'exclude' then 'unknown_entry' end) as problem,
    lacks_entry and unknown_entry is null as is_assumed
from checked
union all
-- Each spell of a life is a whole stay, and checked_lives has its problems.
select
    lives.source_row,
    lives.person_id,
    lives.from_state,
    lives.start_age,
    cast(null as double) as stated_age,
    lives.entered_age,
    cast(null as string) as problem,
    lives.is_entry_assumed as is_assumed
from {{ ref('fairterm', 'checked_lives') }} as lives
cross join settings
where lives.is_spell and settings.splitting_clock_has_time_in_state
