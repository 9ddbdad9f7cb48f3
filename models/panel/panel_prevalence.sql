with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

counts as (
    select
        *,
        sum(observed) over (partition by basis, protected_group, duration) as visits
    from {{ ref('fairterm', 'expected_prevalence') }}
)

select
    counts.basis,
    counts.protected_group,
    counts.duration,
    counts.state,
    counts.visits,
    case when counts.seen >= settings.min_group_size then counts.observed / nullif(counts.visits, 0) end as observed,
    case when counts.seen >= settings.min_group_size then counts.expected / nullif(counts.visits, 0) end as expected
from counts
cross join settings
order by counts.basis, counts.protected_group, counts.duration, counts.state
