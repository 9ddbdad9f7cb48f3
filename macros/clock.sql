{#
    The axes of core/clock.py, in its order, as SQL on a stay that covers (start_age, end_age].

    The stay touches no step of the axis outside `first` to `last`. The step in the column `name` lasts from the age
    `opens` to the age `closes`, and has a `value`. These may read the stay's further columns in `reads`, the columns of
    study_resolved in `settings`, those that are `prepared` for each stay, group after group, and those `of_step`.
#}
{% macro clock_axes() %}
    {{ return([
        {
            'name': 'age',
            'reads': [],
            'settings': ['age_shift'],
            'prepared': [],
            'of_step': {},
            'first': 'floor(start_age)',
            'last': 'greatest(ceil(end_age) - 1, floor(start_age)) + ceil(age_shift)',
            'opens': 'age - age_shift',
            'closes': 'age + 1 - age_shift',
            'value': 'least(age, 120)',
        },
        {
            'name': 'year',
            'reads': ['birth_date', 'age_offset'],
            'settings': [],
            'prepared': [],
            'of_step': {},
            'first': 'year(birth_date) + floor(start_age - age_offset)',
            'last': 'year(birth_date) + floor(end_age - age_offset) + 1',
            'opens': 'age_offset + ' ~ fairterm.age_at('birth_date', 'make_date(year, 1, 1)'),
            'closes': 'age_offset + ' ~ fairterm.age_at('birth_date', 'make_date(year + 1, 1, 1)'),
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

    Only the edges near the stay are worked out: no calendar strays from years of equal length by 0.015 of one. Those on
    the calendar are costly, and so are listed once for each stay.
#}
{% macro axis_since(name, origin, value) %}
    {%- set bands, units, days = name ~ '_bands', name ~ '_units_a_year', name ~ '_days_a_unit' -%}
    {%- set margin = 'case when is_dated then 15e-3 else 2 * ' ~ fairterm.edge_tolerance() ~ ' end' -%}
    {%- set in_days -%}
        {{ fairterm.days_between('birthday', 'origin_date') }}
        + coalesce(item * {{ days }}, {{ fairterm.days_in_months('origin_date', '(item * 12 / ' ~ units ~ ')') }})
    {%- endset -%}
    {#- Most edges lie in the year of age in which the stay starts, and those need no calendar. #}
    {%- set by_date -%}
        age_offset + case
            when item between 0 and days_of_age then floor(start_age - age_offset) + item / days_of_age
            else {{ fairterm.age_at('birth_date', '(birthday + cast(floor(item) as integer))', '(item - floor(item))') }}
        end
    {%- endset -%}
    {%- set next_birthday = fairterm.add_years('birth_date', 'floor(start_age - age_offset) + 1') -%}
    {%- set near_bands = fairterm.over_items('filter', bands, 'item between earliest and latest') -%}
    {%- set edges = {} -%}
    {%- for edge, position in [('lower_edge', name), ('upper_edge', name ~ ' + 1')] -%}
        {%- set age -%}
            case
                when is_dated then {{ fairterm.item_at('dated_edges', position) }}
                else round({{ origin }} + {{ fairterm.item_at(bands, 'bands_passed + ' ~ position) }} / {{ units }}, 11)
            end
        {%- endset -%}
        {%- do edges.update({edge: age}) -%}
    {%- endfor -%}
    {{ return({
        'name': name,
        'reads': [origin, 'birth_date', 'age_offset', 'is_dated'],
        'settings': [bands, units, days],
        'prepared': [
            {
                'earliest': '(start_age - ' ~ origin ~ ' - ' ~ margin ~ ') * ' ~ units,
                'latest': '(end_age - ' ~ origin ~ ' + ' ~ margin ~ ') * ' ~ units,
                'origin_date': 'case when is_dated then ' ~ fairterm.date_at('birth_date', origin ~ ' - age_offset') ~ ' end',
                'birthday': 'case when is_dated then ' ~ fairterm.add_years('birth_date', 'floor(start_age - age_offset)') ~ ' end',
            },
            {
                'bands_passed': fairterm.item_count(fairterm.over_items('filter', bands, 'item < earliest')),
                'bands_reached': fairterm.item_count(fairterm.over_items('filter', bands, 'item <= latest')),
                'days_of_age': 'case when is_dated then ' ~ fairterm.days_between('birthday', next_birthday) ~ ' end',
                'edge_days': 'case when is_dated then ' ~ fairterm.over_items('transform', near_bands, in_days) ~ ' end',
            },
            {'dated_edges': fairterm.over_items('transform', 'edge_days', by_date)},
        ],
        'first': '0',
        'last': 'bands_reached - bands_passed',
        'of_step': edges,
        'opens': fairterm.edge_or_end('lower_edge', -1),
        'closes': fairterm.edge_or_end('upper_edge', 1000),
        'value': value,
    }) }}
{% endmacro %}


{# The age `edge`, or an end of the stay that differs from it only by rounding, or without an edge `otherwise`. #}
{% macro edge_or_end(edge, otherwise) -%}
    case
        when abs({{ edge }} - end_age) <= {{ fairterm.edge_tolerance() }} then end_age
        when abs({{ edge }} - start_age) <= {{ fairterm.edge_tolerance() }} then start_age
        else coalesce({{ edge }}, {{ otherwise }})
    end
{%- endmacro %}


{# In a select list or a grouping: a column for each axis. #}
{% macro axis_columns(table=none) -%}
    {%- for axis in fairterm.clock_axes() -%}
        {{ table ~ '.' if table }}{{ axis.name }}{{ ', ' if not loop.last }}
    {%- endfor -%}
{%- endmacro %}
