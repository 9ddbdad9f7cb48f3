{# A query of one value: true if the prices may be handed on. Otherwise it raises an error, and never just drops rows. #}
{% macro approval_of(name) -%}
    {%- set prices = ref('fairterm', name) -%}
    {%- set limits = ref('fairterm', 'limit_checks') -%}
    {%- set warnings = ref('fairterm', 'raised_warnings') -%}
    select
        case
            when not ({{ fairterm.is_current(limits) }} and {{ fairterm.is_current(warnings) }})
                then error(
                    'fairterm: {{ name }} are not approved, as the audit is older than the prices or the study. '
                    || 'Select your model with its parents, as in `dbt build --select +your_model`.'
                )
            when count(*) > 0
                then error(
                    'fairterm: {{ name }} are not approved, as they fail ' || string_agg(fault, ', ' order by fault)
                    || '. limit_checks and model_warnings have the figures.'
                )
            when not exists (select 1 from {{ prices }})
                then error(
                    'fairterm: {{ name }} has no rows to approve. Long-term products are in approved_premiums, and '
                    || 'one-year policies in approved_claim_prices. `declined` shows who could not buy.'
                )
            else true
        end as is_approved
    from (
        select 'audit.limits.' || limit_name as fault
        from {{ limits }}
        where severity = 'fail' and status in ('breached', 'not_measured')
        union
        select 'the warning ' || problem as fault
        from {{ warnings }}
        where severity = 'fail'
    ) as faults
{%- endmacro %}


{% macro is_referenced(name) %}
    {% for node in (graph.nodes.values() if execute else []) if node.package_name != 'fairterm' %}
        {% if 'model.fairterm.' ~ name in node.depends_on.get('nodes', []) %}{{ return(true) }}{% endif %}
    {% endfor %}
    {{ return(false) }}
{% endmacro %}
