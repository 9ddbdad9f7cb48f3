{#
    Cuts each row of `stays`, which covers (start_age, end_age], at birthdays and, if it has a birth_date, at new year.
    Gives the `carried` columns with each slice's age, year and length, and whether it is the stay's first or last.
    An end on a birthday or at new year belongs to the time just ended, unless the stay has no length.
#}
{% macro cut_by_age(stays, carried) -%}
    {%- set kept = carried | join(', ') -%}
    with by_year as (
        select
            *,
            year(birth_date) + cast(floor(start_age) as integer) as earliest_year,
            {{ fairterm.each_whole_number('0', 'case when birth_date is null then 0 else floor(end_age) - floor(start_age) + 1 end') }} as years_on
        from {{ stays }}
    ),

    year_bounds as (
        select
            *,
            cast(earliest_year + years_on as integer) as year,
            case
                when birth_date is null then -1
                else {{ fairterm.age_at('birth_date', 'make_date(earliest_year + years_on, 1, 1)') }}
            end as year_opens,
            case
                when birth_date is null then 1000
                else {{ fairterm.age_at('birth_date', 'make_date(earliest_year + years_on + 1, 1, 1)') }}
            end as year_closes
        from by_year
    ),

    year_slices as (
        select
            {{ kept }},
            year,
            greatest(start_age, year_opens) as start_age,
            least(end_age, year_closes) as end_age,
            start_age >= year_opens as is_first,
            end_age <= year_closes as is_last
        from year_bounds
        where start_age < year_closes and (end_age > year_opens or start_age >= year_opens)
    ),

    by_age as (
        select
            *,
            {{ fairterm.each_whole_number('floor(start_age)', 'greatest(ceil(end_age) - 1, floor(start_age))') }} as age
        from year_slices
    )

    select
        {{ kept }},
        age,
        year,
        least(end_age, age + 1) - greatest(start_age, age) as length,
        is_first and start_age >= age as is_first,
        is_last and end_age <= age + 1 as is_last
    from by_age
{%- endmacro %}
