{#
    Cuts each row of `stays` wherever an axis of the study's `splitting` or `rate` clock changes its value. A stay covers
    (start_age, end_age], and has the columns that the axes read. `settings` must be study_resolved.

    Gives the `carried` columns, each slice's value on each axis (null if the clock lacks it), its start and length, and
    whether it is the stay's first or last. An end on an edge belongs to the time just ended, unless the stay has no length.
#}
{% macro cut_by_clock(stays, clock, carried) -%}
    {%- set axes = fairterm.clock_axes() -%}
    {%- set kept = carried | list -%}
    {%- for axis in axes -%}
        {%- do kept.extend(['cuts_by_' ~ axis.name] + axis.reads + axis.settings) -%}
    {%- endfor -%}
    with slices_0 as (
        select
            {{ stays }}.*,
            {%- for axis in axes %}
            settings.{{ clock }}_clock_has_{{ axis.name }} as cuts_by_{{ axis.name }},
            {%- for column in axis.settings %} settings.{{ column }}, {%- endfor %}
            {%- endfor %}
            true as is_first,
            true as is_last
        from {{ stays }}
        cross join settings
    )
    {#- An axis that is not used costs least on whole stays, so age, which is always used, comes last. #}
    {%- for axis in axes[1:] + axes[:1] %},
        {%- set is_cut = 'cuts_by_' ~ axis.name %}
        {%- set sources = ['slices_' ~ loop.index0] %}
        {%- for columns in axis.prepared %}

    {{ axis.name }}_prepared_{{ loop.index }} as (
        select *{{ fairterm.columns_if(is_cut, columns) }} from {{ sources[-1] }}
    ),
            {%- do sources.append(axis.name ~ '_prepared_' ~ loop.index) %}
        {%- endfor %}

    each_{{ axis.name }} as (
        select
            *,
            {{ fairterm.each_whole_number(
                'case when ' ~ is_cut ~ ' then ' ~ axis.first ~ ' else 0 end',
                'case when ' ~ is_cut ~ ' then ' ~ axis.last ~ ' else 0 end'
            ) }} as {{ axis.name }}
        from {{ sources[-1] }}
    ),

    {{ axis.name }}_edges as (
        select
            *,
            case when {{ is_cut }} then {{ axis.opens }} else -1 end as opens,
            case when {{ is_cut }} then {{ axis.closes }} else 1000 end as closes
        from (select *{{ fairterm.columns_if(is_cut, axis.of_step) }} from each_{{ axis.name }}) as steps
    ),

    slices_{{ loop.index }} as (
        select
            {{ kept | unique | join(', ') }},
            case when {{ is_cut }} then {{ axis.value }} end as {{ axis.name }},
            is_first and start_age >= opens as is_first,
            is_last and end_age <= closes as is_last,
            greatest(start_age, opens) as start_age,
            least(end_age, closes) as end_age
        from {{ axis.name }}_edges
        where start_age < closes and (end_age > opens or start_age >= opens)
    )
        {%- do kept.append(axis.name) -%}
    {%- endfor %}

    select
        {{ carried | join(', ') }},
        {{ fairterm.axis_columns() }},
        start_age,
        end_age - start_age as length,
        is_first,
        is_last
    from slices_{{ axes | length }}
{%- endmacro %}


{# In a select list: further `columns` by name, which are null unless the `condition` holds. #}
{% macro columns_if(condition, columns) -%}
    {%- for name, expression in columns.items() -%}
        , case when {{ condition }} then {{ expression }} end as {{ name }}
    {%- endfor -%}
{%- endmacro %}
