{#
    Plain dbt can rebuild a table and leave those that were made from it. This post-hook notes each table's build, and
    the builds of all that it was made from. A table is current while all of those still stand.

    A model writes only its own row, so threads do not conflict.
#}
{% macro log_build() %}
    {%- if fairterm.is_plain_dbt() -%}
        {%- set log = fairterm.build_log(fairterm.table_of(graph.nodes['model.fairterm.study_request'])) -%}
        {%- set parents = [] -%}
        {%- for id in model.depends_on.nodes if id.startswith('model.fairterm.') -%}
            {%- do parents.append(fairterm.log_key(fairterm.table_of(graph.nodes[id]))) -%}
        {%- endfor -%}
        create table if not exists {{ log }} (place varchar, build varchar, made_from varchar[]);
        delete from {{ log }} where place = {{ fairterm.log_key(this) }};
        insert into {{ log }}
        select
            {{ fairterm.log_key(this) }},
            uuid(),
            coalesce(list_distinct(flatten(list(list_append(made_from, coalesce(build, 'unknown'))))), [])
        from unnest(cast([{{ parents | join(', ') }}] as varchar[])) as parents (place)
        left join {{ log }} using (place)
    {%- endif -%}
{% endmacro %}


{% macro build_log(request) %}
    {{ return(request.replace_path(identifier=request.identifier ~ '_builds')) }}
{% endmacro %}


{% macro log_key(table) %}
    {{ return(fairterm.text_literal((table.schema ~ '.' ~ table.identifier) | lower)) }}
{% endmacro %}


{# A condition. pipeline/freshness.py asks the same for the commands. #}
{% macro is_current(table) -%}
    {%- set request = ref('fairterm', 'study_request') -%}
    {%- set log = fairterm.build_log(request) if execute else request -%}
    exists (
        select 1 from {{ log }}
        where place = {{ fairterm.log_key(table) }} and list_has_all((select list(build) from {{ log }}), made_from)
    )
{%- endmacro %}
