{#
    Cuts each row of `stays`, which covers (start_age, end_age], at birthdays and, if it has a birth_date, at new year.
    Gives the `carried` columns with each slice's age, year and length, and whether it is the stay's first or last.
    An end on a birthday belongs to the age just ended, unless the stay has no length.
#}
{% macro cut_by_age(stays, carried) -%}
    {%- set kept = carried | join(', ') -%}
    with by_age as (
        select
            *,
            {{ fairterm.each_whole_number('floor(start_age)', 'greatest(ceil(end_age) - 1, floor(start_age))') }} as age
        from {{ stays }}
    ),

    age_slices as (
        select
            {{ kept }},
            age,
            cast(year(birth_date) + age as integer) as birthday_year,
            greatest(start_age, age) as start_age,
            least(end_age, age + 1) as end_age,
            start_age >= age as is_first,
            end_age <= age + 1 as is_last,
            case
                when birth_date is null then age + 1
                else {{ fairterm.age_at('birth_date', 'make_date(year(birth_date) + age + 1, 1, 1)') }}
            end as new_year_age
        from by_age
    )

    select
        {{ kept }},
        age,
        birthday_year as year,
        least(end_age, new_year_age) - start_age as length,
        is_first,
        is_last and end_age <= new_year_age as is_last
    from age_slices
    where start_age < new_year_age
    union all
    select
        {{ kept }},
        age,
        birthday_year + 1 as year,
        end_age - greatest(start_age, new_year_age) as length,
        is_first and start_age >= new_year_age as is_first,
        is_last
    from age_slices
    where end_age > new_year_age or start_age >= new_year_age
{%- endmacro %}
