with limits as (
    select * from {{ ref('fairterm', 'study_limits') }}
),

protected_groups as (
    select * from {{ ref('fairterm', 'protected_groups') }}
),

{% set figures = 'metric, protected_group, value, lower, upper, is_suppressed' %}

measured as (
    select
        basis,
        product,
        {{ figures }}
    from {{ ref('fairterm', 'fairness_metrics') }}
    union all
    select
        '(decision)' as basis,
        decision as product,
        {{ figures }}
    from {{ ref('fairterm', 'decision_figures') }}
),

-- A limit passes over the reference, unless its measure is of one group alone.
metrics as (
    select
        measured.*,
        coalesce(group_keys.group_key, measured.protected_group) as group_key
    from measured
    left join protected_groups on measured.protected_group = protected_groups.protected_group
    left join {{ ref('fairterm', 'group_keys') }} as group_keys on measured.protected_group = group_keys.protected_group
    where
        measured.metric in ('actual_to_expected', 'adverse_share')
        or not coalesce(protected_groups.is_reference, false)
)

select distinct
    limits.limit_name,
    limits.basis,
    limits.product,
    coalesce(metrics.protected_group, limits.protected_group, 'all') as protected_group,
    limits.metric,
    limits.minimum,
    limits.maximum,
    metrics.value,
    metrics.lower,
    metrics.upper,
    limits.severity,
    case
        when metrics.is_suppressed then 'suppressed'
        when metrics.value is null and metrics.metric = 'proxy_discrimination' then 'not_comparable'
        when metrics.value is null then 'not_measured'
        when metrics.value < limits.minimum or metrics.value > limits.maximum then 'breached'
        else 'met'
    end as status
from limits
left join metrics
    on
        limits.basis = metrics.basis
        and limits.product = metrics.product
        and limits.metric = metrics.metric
        and coalesce(limits.group_key = metrics.group_key, true)
order by limits.limit_name, limits.basis, limits.product, protected_group
