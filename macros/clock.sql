{#
    The axes of core/clock.py, in its order, as SQL on a stay that covers (start_age, end_age].

    The stay touches no step of the axis outside `first` to `last`. The step in the column `name` lasts from the age
    `opens` to the age `closes`, and has a `value`. These may read the stay's further columns in `reads`, the columns of
    study_resolved in `settings`, and those that are `prepared` for each stay, one after the other.
#}
{% macro clock_axes() %}
    {{ return([
        {
            'name': 'age',
            'reads': [],
            'settings': ['age_shift'],
            'prepared': {},
            'first': 'floor(start_age)',
            'last': 'greatest(ceil(end_age) - 1, floor(start_age)) + ceil(age_shift)',
            'opens': 'age - age_shift',
            'closes': 'age + 1 - age_shift',
            'value': 'least(age, 120)',
        },
        {
            'name': 'year',
            'reads': ['birth_date'],
            'settings': [],
            'prepared': {},
            'first': 'year(birth_date) + floor(start_age)',
            'last': 'year(birth_date) + floor(end_age) + 1',
            'opens': fairterm.age_at('birth_date', 'make_date(year, 1, 1)'),
            'closes': fairterm.age_at('birth_date', 'make_date(year + 1, 1, 1)'),
            'value': 'year',
        },
        fairterm.axis_since('policy_year', 'issued_age', 'bands_passed + policy_year + 1'),
        fairterm.axis_since(
            'time_in_state',
            'entered_age',
            'coalesce(' ~ fairterm.item_at('time_in_state_bands', 'bands_passed + time_in_state') ~ ', 0)'
        ),
    ]) }}
{% endmacro %}


{#
    An axis of the time since the age `origin`, in bands. A history that `is_dated` counts it on the calendar.

    Only the edges near the stay are worked out: no calendar strays from years of equal length by the `margin`.
#}
{% macro axis_since(name, origin, value) %}
    {%- set bands, units, days = name ~ '_bands', name ~ '_units_a_year', name ~ '_days_a_unit' -%}
    {%- set roughly, margin = origin ~ ' + item / ' ~ units, '15e-3' -%}
    {%- set is_passed = roughly ~ ' < start_age - ' ~ margin -%}
    {%- set in_days -%}
        {{ fairterm.days_between('birthday', 'origin_date') }}
        + coalesce(item * {{ days }}, {{ fairterm.days_in_months('origin_date', '(item * 12 / ' ~ units ~ ')') }})
    {%- endset -%}
    {#- Most edges lie in the year of age in which the stay starts, and those need no calendar. #}
    {%- set by_date -%}
        case
            when item between 0 and days_of_age then floor(start_age) + item / days_of_age
            else {{ fairterm.age_at('birth_date', '(birthday + cast(floor(item) as integer))', '(item - floor(item))') }}
        end
    {%- endset -%}
    {%- set by_age = 'round(' ~ roughly ~ ', 11)' -%}
    {%- set next_birthday = fairterm.add_years('birth_date', 'floor(start_age) + 1') -%}
    {%- set at_an_end -%}
        case
            when abs(item - end_age) <= {{ fairterm.edge_tolerance() }} then end_age
            when abs(item - start_age) <= {{ fairterm.edge_tolerance() }} then start_age
            else item
        end
    {%- endset -%}
    {{ return({
        'name': name,
        'reads': [origin, 'birth_date', 'is_dated'],
        'settings': [bands, units, days],
        'prepared': {
            'bands_passed': fairterm.item_count(fairterm.over_items('filter', bands, is_passed)),
            'near_bands': fairterm.over_items(
                'filter', bands, 'not (' ~ is_passed ~ ') and ' ~ roughly ~ ' <= end_age + ' ~ margin
            ),
            'origin_date': 'case when is_dated then ' ~ fairterm.date_at('birth_date', origin) ~ ' end',
            'birthday': 'case when is_dated then ' ~ fairterm.add_years('birth_date', 'floor(start_age)') ~ ' end',
            'days_of_age': 'case when is_dated then ' ~ fairterm.days_between('birthday', next_birthday) ~ ' end',
            'edge_days': 'case when is_dated then ' ~ fairterm.over_items('transform', 'near_bands', in_days) ~ ' end',
            'dated_edges': fairterm.over_items('transform', 'edge_days', by_date),
            'exact_edges': 'coalesce(dated_edges, ' ~ fairterm.over_items('transform', 'near_bands', by_age) ~ ')',
            'edges': fairterm.over_items('transform', 'exact_edges', at_an_end),
        },
        'first': '0',
        'last': fairterm.item_count('edges'),
        'opens': 'coalesce(' ~ fairterm.item_at('edges', name) ~ ', -1)',
        'closes': 'coalesce(' ~ fairterm.item_at('edges', name ~ ' + 1') ~ ', 1000)',
        'value': value,
    }) }}
{% endmacro %}


{# In a select list or a grouping: a column for each axis. #}
{% macro axis_columns(table=none) -%}
    {%- for axis in fairterm.clock_axes() -%}
        {{ table ~ '.' if table }}{{ axis.name }}{{ ', ' if not loop.last }}
    {%- endfor -%}
{%- endmacro %}
