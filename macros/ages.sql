{# Completed years, plus the days since the last birthday over the days in that year of age. #}
{% macro age_at(birth_date, day, part_of_day=0) -%}
    {%- set calendar_years = '(year(' ~ day ~ ') - year(' ~ birth_date ~ '))' -%}
    {%- set completed -%}
        ({{ calendar_years }} - case when {{ fairterm.add_years(birth_date, calendar_years) }} > {{ day }} then 1 else 0 end)
    {%- endset -%}
    {%- set last_birthday = fairterm.add_years(birth_date, completed) -%}
    {%- set next_birthday = fairterm.add_years(birth_date, completed ~ ' + 1') -%}
    ({{ completed }} + cast({{ fairterm.days_between(last_birthday, day) }} + {{ part_of_day }} as double) / {{ fairterm.days_between(last_birthday, next_birthday) }})
{%- endmacro %}


{#
    The age of a row of checked_people on a day. A life with an age at its start and no birth date counts its age from
    that start: the start stands in `birth_date`, and the age then in `age_offset`, which is otherwise 0.
#}
{% macro age_on(person, day) -%}
    ({{ person }}.age_offset + {{ fairterm.age_at(person ~ '.birth_date', day) }})
{%- endmacro %}


{# The day nearest to an exact age. It undoes `age_at`. #}
{% macro date_at(birth_date, age) -%}
    {%- set last_birthday = fairterm.add_years(birth_date, 'floor(' ~ age ~ ')') -%}
    {%- set next_birthday = fairterm.add_years(birth_date, 'floor(' ~ age ~ ') + 1') -%}
    ({{ last_birthday }} + cast(round(({{ age }} - floor({{ age }})) * {{ fairterm.days_between(last_birthday, next_birthday) }}) as integer))
{%- endmacro %}


{# Completed calendar months, plus the part of the next one. #}
{% macro months_between(earlier, later) -%}
    {%- set apart -%}
        (12 * (year({{ later }}) - year({{ earlier }})) + month({{ later }}) - month({{ earlier }}))
    {%- endset -%}
    {%- set completed -%}
        ({{ apart }} - case when {{ fairterm.add_months(earlier, apart) }} > {{ later }} then 1 else 0 end)
    {%- endset -%}
    {%- set opens = fairterm.add_months(earlier, completed) -%}
    {%- set closes = fairterm.add_months(earlier, completed ~ ' + 1') -%}
    ({{ completed }} + cast({{ fairterm.days_between(opens, later) }} as double) / {{ fairterm.days_between(opens, closes) }})
{%- endmacro %}


{# The days in so many calendar months from a day on. #}
{% macro days_in_months(day, months) -%}
    {%- set opens = fairterm.add_months(day, 'floor(' ~ months ~ ')') -%}
    {%- set closes = fairterm.add_months(day, 'floor(' ~ months ~ ') + 1') -%}
    ({{ fairterm.days_between(day, opens) }} + ({{ months }} - floor({{ months }})) * {{ fairterm.days_between(opens, closes) }})
{%- endmacro %}


{# Age last, nearest or next birthday. Adding the shift to the whole of an age could round it up. #}
{% macro whole_age(age, shift) -%}
    cast(floor({{ age }}) + floor({{ age }} - floor({{ age }}) + {{ shift }}) as integer)
{%- endmacro %}


{% macro is_impossible_age(age) -%}
    ({{ age }} not between 0 and 120)
{%- endmacro %}


{# Ages closer than this, about 30 milliseconds, differ only by rounding. #}
{% macro age_tolerance() -%}
    1e-9
{%- endmacro %}


{# A band's edge is a sum of two figures from a file, which may have six decimals. This is about a minute. #}
{% macro edge_tolerance() -%}
    2e-6
{%- endmacro %}


{# An age and a date, or two ages, that are closer than this tell of the same day. #}
{% macro half_a_day() -%}
    (5e-1 / 366)
{%- endmacro %}


{# `age`, or `exact` where the two differ only by rounding. #}
{% macro same_age_as(age, exact) -%}
    case when abs({{ age }} - {{ exact }}) <= {{ fairterm.age_tolerance() }} then {{ exact }} else {{ age }} end
{%- endmacro %}


{% macro age_text(age) -%}
    cast(round({{ age }}, 4) as string)
{%- endmacro %}


{# The band of `width` years that starts at `youngest`, as in 65-69. #}
{% macro band_label(youngest, width) -%}
    cast({{ youngest }} as string) || case when {{ width }} > 1 then '-' || cast({{ youngest }} + {{ width }} - 1 as string) else '' end
{%- endmacro %}
