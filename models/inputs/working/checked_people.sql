-- The macro age_on says what birth_date and age_offset are to a life without a birth date.
with people as (
    select
        {% for column in [
            'source_row', 'origin', 'file_row', 'person_id', 'id_key', 'protected_group', 'weight', 'content_hash',
            'missing_covariates', 'entry_order', 'death_date', 'death_age', 'issue_date', 'issue_age', 'is_exit_row',
            'last_alive_date', 'last_alive_age'
        ] %}
            {{ column }},
        {% endfor %}
        events is not null as has_events,
        coalesce(start_date, end_date) is not null as has_life_dates,
        birth_date is not null as has_birth_date,
        coalesce(birth_date, case when start_age is not null then start_date end) as birth_date,
        coalesce(case when birth_date is null and start_date is not null then start_age end, 0) as age_offset
    from {{ ref('fairterm', 'read_people') }}
    where source_row is not null
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

with_ages as (
    select
        people.*,
        settings.people_repeat,
        coalesce({{ age_at('people.birth_date', 'people.death_date') }}, people.death_age) as age_at_death,
        coalesce({{ age_on('people', 'people.issue_date') }}, people.issue_age) as issued_age,
        coalesce({{ age_at('people.birth_date', 'people.last_alive_date') }}, people.last_alive_age) as alive_age,
        greatest({{ age_on('people', 'settings.window_start_date') }}, settings.window_start_age)
            as window_start_age,
        least({{ age_on('people', 'settings.window_end_date') }}, settings.window_end_age)
            as window_end_age,
        settings.splitting_clock_has_year
        or coalesce(people.issue_date, people.last_alive_date) is not null
        or coalesce(people.death_date, settings.window_start_date, settings.window_end_date) is not null
            as needs_birth_date,
        -- Where age advances on each anniversary, policy years need no calendar.
        people.has_life_dates and people.birth_date is not null
        and (people.has_birth_date or people.issue_date is not null or settings.splitting_clock_has_time_in_state)
            as is_dated_life,
        row_number() over by_entry = 1 as is_first,
        coalesce(people.entry_order, 1e300) > first_value(coalesce(people.entry_order, 1e300)) over by_entry
            as is_later,
        people.content_hash != first_value(people.content_hash) over by_entry as differs
    from people
    cross join settings
    window by_entry as (partition by people.person_id order by people.entry_order nulls last, people.source_row)
)

select
    source_row,
    origin,
    file_row,
    person_id,
    id_key,
    protected_group,
    weight,
    birth_date,
    age_offset,
    is_dated_life,
    age_at_death as death_age,
    alive_age as last_alive_age,
    issued_age,
    window_end_age,
    coalesce(window_start_age, -1) as opens,
    coalesce(window_end_age, 1000) as closes,
    is_first and person_id is not null as is_first,
    case
        when person_id is null then 'missing_id'
        when is_later then case when not is_exit_row and not has_events then 'row_not_used' end
        when not is_exit_row then 'no_exit_row'
        when differs and entry_order is not null and is_exit_row is null then 'tied_rows'
        when differs then 'conflicting_rows'
        when not is_first then case when not people_repeat then 'duplicate_row' end
        when missing_covariates is not null then 'missing_covariate'
        when weight is null or weight < 0 then 'bad_weight'
        when needs_birth_date and birth_date is null then 'no_birth_date'
        when
            {{ is_impossible_age('age_at_death') }} or {{ is_impossible_age('issued_age') }}
            or {{ is_impossible_age('alive_age') }}
            then 'age_out_of_range'
    end as problem,
    case
        when missing_covariates is not null then 'no ' || missing_covariates
        when {{ is_impossible_age('age_at_death') }} then 'dead at ' || {{ age_text('age_at_death') }}
        when {{ is_impossible_age('issued_age') }} then 'issued at ' || {{ age_text('issued_age') }}
        when {{ is_impossible_age('alive_age') }} then 'alive at ' || {{ age_text('alive_age') }}
    end as detail
from with_ages
