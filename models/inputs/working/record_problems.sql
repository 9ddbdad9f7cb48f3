with people as (
    select * from {{ ref('fairterm', 'checked_people') }}
    where is_first
),

kinds as (
    select * from {{ ref('fairterm', 'problem_kinds') }}
),

history_spells as (
    select * from {{ ref('fairterm', 'history_spells') }}
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

of_rows as (
    {% for input, population in fairterm.record_inputs().items() %}
        select
            '{{ input }}' as input,
            '{{ population }}' as population,
            source_row,
            origin,
            file_row,
            person_id,
            problem,
            detail
        from {{ ref('fairterm', 'checked_' ~ input) }}
        where problem is not null
        union all
    {% endfor %}
    select
        'people' as input,
        'people' as population,
        lives.source_row,
        as_read.origin,
        as_read.file_row,
        lives.person_id,
        lives.problem,
        lives.detail
    from {{ ref('fairterm', 'checked_lives') }} as lives
    inner join {{ ref('fairterm', 'checked_people') }} as as_read on lives.source_row = as_read.source_row
    where lives.problem is not null
    union all
    select
        'spells' as input,
        'people' as population,
        spells.source_row,
        spells.origin,
        spells.file_row,
        entries.person_id,
        entries.problem,
        concat_ws(
            ', ',
            entries.from_state || ' from age ' || {{ age_text('entries.start_age') }},
            'entered at ' || {{ age_text('entries.stated_age') }}
        ) as detail
    from {{ ref('fairterm', 'spell_entries') }} as entries
    inner join {{ ref('fairterm', 'checked_spells') }} as spells on entries.source_row = spells.source_row
    where entries.problem is not null
),

already_excluded as (
    select distinct of_rows.person_id
    from of_rows
    inner join kinds on of_rows.problem = kinds.problem
    where kinds.action = 'person_excluded' and of_rows.population = 'people'
),

histories as (
    select
        history_spells.person_id,
        max(history_spells.is_in_window) as is_in_window,
        min(history_spells.start_age) as start_age,
        max(case when history_spells.to_state = settings.death_state then history_spells.end_age end) as death_age,
        max(case
            when history_spells.to_state is not null and transitions.to_state is null then history_spells.from_state
        end) as deathless_state
    from history_spells
    cross join settings
    left join transitions
        on history_spells.from_state = transitions.from_state and history_spells.to_state = transitions.to_state
    group by history_spells.person_id
),

of_whole_histories as (
    select
        'people' as input,
        'people' as population,
        people.source_row,
        people.origin,
        people.file_row,
        people.person_id,
        case
            when histories.person_id is null then 'no_history'
            when histories.deathless_state is not null then 'change_outside_graph'
            when not histories.is_in_window then 'outside_window'
            when people.issued_age > histories.start_age + {{ half_a_day() }} then 'issue_after_start'
            when people.death_age != coalesce(histories.death_age, -1) then 'death_not_used'
            when people.last_alive_age > histories.death_age + {{ half_a_day() }} then 'alive_after_death'
        end as problem,
        case
            when people.issued_age > histories.start_age + {{ half_a_day() }}
                then
                    'issued at ' || {{ age_text('people.issued_age') }}
                    || ', seen from ' || {{ age_text('histories.start_age') }}
            when people.last_alive_age > histories.death_age
                then
                    'dead at ' || {{ age_text('histories.death_age') }}
                    || ', alive at ' || {{ age_text('people.last_alive_age') }}
            else concat_ws(' ', histories.deathless_state || ' then', 'dead at ' || {{ age_text('people.death_age') }})
        end as detail
    from people
    left join histories on people.person_id = histories.person_id
    left join already_excluded on people.person_id = already_excluded.person_id
    where already_excluded.person_id is null
),

either as (
    select * from of_rows
    union all
    select * from of_whole_histories
),

-- An identifier that has a row in only one input may be in the other with more or fewer leading zeros.
padded as (
    select {{ without_leading_zeros('person_id') }} as unpadded
    from either
    where problem in ('not_in_people', 'no_history')
    group by {{ without_leading_zeros('person_id') }}
    having count(distinct problem) = 2
),

found as (
    select
        either.input,
        either.population,
        either.source_row,
        either.origin,
        either.file_row,
        either.person_id,
        case when padded.unpadded is null then either.problem else 'leading_zeros_differ' end as problem,
        either.detail
    from either
    left join padded
        on
            either.problem in ('not_in_people', 'no_history')
            and {{ without_leading_zeros('either.person_id') }} = padded.unpadded
)

select
    found.input,
    found.source_row,
    found.file_row,
    found.person_id,
    found.problem,
    kinds.action,
    found.population,
    found.origin || ' row ' || cast(found.file_row as string) as place,
    coalesce(' (' || nullif(found.detail, '') || ')', '') || ': '
    || case when found.input = 'people' then kinds.explanation_for_people else kinds.explanation end as explanation
from found
inner join kinds on found.problem = kinds.problem
