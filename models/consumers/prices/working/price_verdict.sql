-- Selecting a model that reads approved prices, with its parents, rebuilds the whole audit.
-- depends_on: {{ ref('fairterm', 'fairness_groups') }}
-- depends_on: {{ ref('fairterm', 'fairness_metrics') }}
-- depends_on: {{ ref('fairterm', 'fairness_metrics_by_age') }}
-- depends_on: {{ ref('fairterm', 'frontier') }}
-- depends_on: {{ ref('fairterm', 'gap_drivers') }}
-- depends_on: {{ ref('fairterm', 'outcome_metrics') }}
-- depends_on: {{ ref('fairterm', 'price_adjustments') }}
-- depends_on: {{ ref('fairterm', 'price_shifts') }}
-- depends_on: {{ ref('fairterm', 'proxies') }}
-- depends_on: {{ ref('fairterm', 'run_decisions') }}
-- depends_on: {{ ref('fairterm', 'run_inputs') }}
-- depends_on: {{ ref('fairterm', 'run_results') }}
-- dbt also selects every test that reads one of those parents, so the other tables of such tests must be built.
-- depends_on: {{ ref('fairterm', 'exposures') }}
-- depends_on: {{ ref('fairterm', 'person_periods') }}
-- depends_on: {{ ref('fairterm', 'pool_accounts') }}
-- depends_on: {{ ref('fairterm', 'pool_paths') }}
-- depends_on: {{ ref('fairterm', 'reserve_moves') }}
-- depends_on: {{ ref('fairterm', 'reserves') }}
-- depends_on: {{ ref('fairterm', 'spells') }}
-- depends_on: {{ ref('fairterm', 'state_occupancy') }}

{# A view is made without being read, so this is what stops `dbt run`. It spares a project that reads neither ref. #}
select
    {% for name in ['premiums', 'claim_prices'] %}
        {% set approval = fairterm.approval_of(name) %}
        ({{ approval if fairterm.is_referenced('approved_' ~ name) else 'cast(null as boolean)' }}) as {{ name }},
    {% endfor %}
    '{{ invocation_id }}' as run_id
