with risks as (
    select * from {{ ref('spell_risks') }}
),

people as (
    select * from {{ ref('included_people') }}
),

settings as (
    select * from {{ ref('study_resolved') }}
),

-- A spell covers (start, end], so an event on a birthday belongs to the age just ended, unless the spell has no length.
with_last_age as (
    select
        risks.*,
        case when settings.by_year then people.birth_date end as birth_date,
        greatest(ceil(risks.end_age) - 1, floor(risks.start_age)) as last_age
    from risks
    inner join people on risks.person_id = people.person_id
    cross join settings
),

by_age as (
    select
        *,
        {{ each_whole_number('floor(start_age)', 'last_age') }} as age
    from with_last_age
),

-- Each year of age holds one new year's day. Without a birth date, nothing is split at it.
age_slices as (
    select
        person_id,
        from_state,
        to_state,
        age,
        cast(year(birth_date) + age as integer) as birthday_year,
        greatest(start_age, age) as start_age,
        least(end_age, age + 1) as end_age,
        case when age = last_age then events else 0 end as events,
        case
            when birth_date is null then age + 1
            else {{ age_at('birth_date', 'make_date(year(birth_date) + age + 1, 1, 1)') }}
        end as new_year_age
    from by_age
),

slices as (
    select
        person_id,
        from_state,
        to_state,
        age,
        birthday_year as year,
        least(end_age, new_year_age) - start_age as exposure,
        case when end_age <= new_year_age then events else 0 end as events
    from age_slices
    where start_age < new_year_age
    union all
    select
        person_id,
        from_state,
        to_state,
        age,
        birthday_year + 1 as year,
        end_age - greatest(start_age, new_year_age) as exposure,
        events
    from age_slices
    where end_age > new_year_age or start_age >= new_year_age
)

select
    person_id,
    from_state,
    to_state,
    age,
    year,
    round(sum(exposure), 12) as exposure,
    cast(sum(events) as integer) as events
from slices
where exposure > 0 or events > 0
group by person_id, from_state, to_state, age, year
