with this_run as (
    select * from {{ ref('fairterm', 'run_history') }}
    where run_id = '{{ invocation_id }}'
),

reference_group as (
    select protected_group from {{ ref('fairterm', 'protected_groups') }}
    where is_reference
)

select
    this_run.run_id,
    this_run.started_at,
    figures.decision,
    figures.metric,
    figures.protected_group,
    reference_group.protected_group as reference_group,
    figures.people,
    figures.value,
    figures.lower,
    figures.upper,
    figures.is_suppressed
from {{ ref('fairterm', 'decision_figures') }} as figures
cross join this_run
cross join reference_group
where figures.covariate is null
