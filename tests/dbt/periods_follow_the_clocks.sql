{{ fairterm.use_default_settings() }}

-- Periods have a value on just the declared axes, and exposures hold the same time and events at each pair of values.
with signed as (
    select
        policy_year,
        time_in_state,
        exposure,
        events
    from {{ ref('fairterm', 'person_periods') }}
    union all
    select
        policy_year,
        time_in_state,
        -exposure as exposure,
        -events as events
    from {{ ref('fairterm', 'exposures') }}
    where not exists (select 1 from {{ ref('fairterm', 'included_cells') }})
),

totals as (
    select
        policy_year,
        time_in_state,
        sum(exposure) as exposure,
        sum(abs(exposure)) as scale,
        sum(events) as events
    from signed
    group by policy_year, time_in_state
)

select
    totals.policy_year,
    totals.time_in_state
from totals
cross join {{ ref('fairterm', 'study_resolved') }} as settings
where
    abs(totals.exposure) > 1e-8 * (1 + totals.scale)
    or totals.events != 0
    or (totals.policy_year is not null) != settings.splitting_clock_has_policy_year
    or (totals.time_in_state is not null) != settings.splitting_clock_has_time_in_state
