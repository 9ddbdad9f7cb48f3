{#
    dbt asks a package's own naming macros about that package's nodes only. These apply the vars `fairterm_schema` and
    `fairterm_prefix`, which dbt_project.yml could not read, and leave the rest to the project's macros or to dbt's.
#}
{% macro generate_schema_name(custom_schema_name, node) %}
    {% set schema = var('fairterm_schema', none) if node.resource_type == 'model' else none %}
    {% set custom = [schema, custom_schema_name] | select | join('_') if schema else custom_schema_name %}
    {{ return(fairterm.usual_macro('generate_schema_name')(custom, node)) }}
{% endmacro %}


{% macro generate_alias_name(custom_alias_name=none, node=none) %}
    {% set prefix = var('fairterm_prefix', none) if node.resource_type == 'model' else none %}
    {% set custom = prefix ~ (custom_alias_name or node.name) if prefix else custom_alias_name %}
    {{ return(fairterm.usual_macro('generate_alias_name')(custom, node)) }}
{% endmacro %}


{% macro usual_macro(name) %}
    {% set of_project = context.get(project_name, {}) if project_name != 'fairterm' else {} %}
    {{ return(of_project.get(name) or dbt[name]) }}
{% endmacro %}


{# `fairterm build` works on a copy that it has made room in, and builds everything at once. Plain dbt does neither. #}
{% macro is_plain_dbt() %}
    {{ return(execute and target.type == 'duckdb' and not var('command', {}).get('study')) }}
{% endmacro %}


{# Where each table of this target is, for the commands that open the file (pipeline/copies.py). #}
{% macro table_places() %}
    {% set places = {} %}
    {% for node in (graph.nodes.values() if fairterm.is_plain_dbt() else []) %}
        {% if node.package_name == 'fairterm' and node.resource_type == 'model' and node.fqn[1] != 'consumers' %}
            {% do places.update({node.name: [node.schema, node.alias, 'working' in node.fqn]}) %}
        {% endif %}
    {% endfor %}
    {{ return(places) }}
{% endmacro %}
