{# dbt replaces whatever has a model's name. This pre-hook stops the model unless fairterm made what is there. #}
{% macro spare_users_table() %}
    {%- if fairterm.is_plain_dbt() -%}
        {%- set fault = fairterm.why_not_ours() -%}
        {%- if fault -%}
            {{ exceptions.raise_compiler_error(
                this.schema ~ '.' ~ this.identifier ~ ' ' ~ fault ~ ', so it is left alone. Rename it, or move '
                ~ "fairterm's tables with the var `fairterm_schema` or `fairterm_prefix`."
            ) }}
        {%- endif -%}
    {%- endif -%}
{% endmacro %}


{# A table with described columns is known by them. This post-hook marks the others. #}
{% macro mark_own_table() %}
    {%- if fairterm.is_plain_dbt() and not config.persist_column_docs() and not fairterm.is_in_working_schema() -%}
        {%- do fairterm.mark(this) -%}
    {%- endif -%}
{% endmacro %}


{% macro own_mark() %}{{ return('A working table of fairterm.') }}{% endmacro %}


{% macro mark(relation) %}
    {% do run_query('comment on table ' ~ relation ~ ' is ' ~ fairterm.text_literal(fairterm.own_mark())) %}
{% endmacro %}


{# A project's `generate_schema_name` may put the working tables among its own. #}
{% macro is_in_working_schema() %}
    {{ return('working' in model.fqn and this.schema != target.schema and this.schema.endswith('fairterm')) }}
{% endmacro %}


{% macro why_not_ours() %}
    {% if fairterm.is_in_working_schema() or load_cached_relation(this) is none %}{{ return(none) }}{% endif %}
    {% set found = fairterm.described(this) %}
    {% set added = found.columns | reject('in', model.columns) | list %}
    {% for name, column in model.columns.items() if column.description | trim == found.columns.get(name) %}
        {% set would_lose = added and model.config.materialized != 'incremental' %}
        {{ return('has columns of your own (' ~ added | join(', ') ~ ')' if would_lose else none) }}
    {% endfor %}
    {% if not found.columns or found.comment == fairterm.own_mark() %}{{ return(none) }}{% endif %}
    {{ return(none if model.name in fairterm.mark_tables_of_format_1() else 'exists and fairterm did not make it') }}
{% endmacro %}


{% macro described(relation) %}
    {% set place %}
        lower(database_name) = {{ fairterm.text_literal(relation.database | lower) }}
        and lower(schema_name) = {{ fairterm.text_literal(relation.schema | lower) }}
        and lower(table_name) = {{ fairterm.text_literal(relation.identifier | lower) }}
    {% endset %}
    {% set rows = run_query(
        'select column_name, comment, (select any_value(comment) from duckdb_tables() where ' ~ place ~ ') as mark'
        ~ ' from duckdb_columns() where ' ~ place
    ).rows %}
    {% set columns = {} %}
    {% for row in rows %}{% do columns.update({row[0]: row[1] and row[1] | trim}) %}{% endfor %}
    {{ return({'columns': columns, 'comment': rows[0][2] if rows else none}) }}
{% endmacro %}


{# Format 1 marked nothing. Its `study_request` shows that it built its working tables here. Returns those now marked. #}
{% macro mark_tables_of_format_1() %}
    {% set request = fairterm.described(fairterm.table_of(graph.nodes['model.fairterm.study_request'])) %}
    {% if request.comment or 'study_text' not in request.columns %}{{ return([]) }}{% endif %}
    {% set names = '
        audit_figures checked_applicants checked_observations checked_people checked_policies checked_spells
        compared_rates drawn_totals dropped_covariates estimated_coefficients exclusion_stops expected_events
        expected_prevalence expected_rows factor_estimates file_findings fit_summaries fitted_bases fitted_factor_models
        fitting_rows frontier_scores given_bases group_chances held_out_scores history_spells included_applicants
        included_people included_policies input_verdict learned_adjustments midpoint_advice mixture_weights
        model_findings mortality_cells mortality_problems nested_fits network_members noise_rates observed_spells
        panel_pieces policy_prices present_values priced_grid priced_people problem_kinds projected_profiles
        read_applicants read_mortality read_observations read_people read_policies read_spells record_problems
        refitted_prices removed_people reserve_recursion shocked_totals smoothed_paths stored_bases study_limits
        study_paths study_request study_resolved study_transitions unit_prices visits
    '.split() %}
    {% for name in names if 'model.fairterm.' ~ name in graph.nodes %}
        {% set table = fairterm.table_of(graph.nodes['model.fairterm.' ~ name]) %}
        {% if load_cached_relation(table) is not none %}{% do fairterm.mark(table) %}{% endif %}
    {% endfor %}
    {{ return(names) }}
{% endmacro %}


{% macro table_of(node) %}
    {{ return(api.Relation.create(node.database, node.schema, node.alias)) }}
{% endmacro %}
