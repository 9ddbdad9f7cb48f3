{% for name, band in [('fairness_metrics', "'all'"), ('fairness_metrics_by_age', 'age_band')] %}
    select
        basis,
        product,
        {{ band }} as age_band,
        metric,
        protected_group,
        value,
        cast('{{ run_started_at.date() }}' as date) as built_on
    from {{ ref('fairterm', name) }}
    {% if not loop.last %}union all{% endif %}
{% endfor %}
