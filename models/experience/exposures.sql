with periods as (
    select * from {{ ref('fairterm', 'person_periods') }}
),

people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

totals as (
    select
        periods.from_state,
        periods.to_state,
        periods.age,
        periods.policy_year,
        periods.time_in_state,
        people.protected_group,
        {{ repeatable_sum('periods.exposure') }} as exposure,
        cast(sum(periods.events) as bigint) as events,
        {{ repeatable_sum('people.weight * periods.exposure') }} as weighted_exposure,
        {{ repeatable_sum('people.weight * periods.events') }} as weighted_events,
        {{ repeatable_sum('people.weight * people.variance_weight * periods.exposure') }} as variance_exposure
    from periods
    inner join people on periods.person_id = people.person_id
    group by
        periods.from_state, periods.to_state, periods.age, periods.policy_year, periods.time_in_state,
        people.protected_group
    union all
    select
        from_state,
        to_state,
        age,
        policy_year,
        time_in_state,
        protected_group,
        {{ repeatable_sum('exposure') }} as exposure,
        cast(round({{ repeatable_sum('events') }}) as bigint) as events,
        {{ repeatable_sum('exposure') }} as weighted_exposure,
        {{ repeatable_sum('events') }} as weighted_events,
        {{ repeatable_sum('exposure') }} as variance_exposure
    from {{ ref('fairterm', 'included_cells') }}
    group by from_state, to_state, age, policy_year, time_in_state, protected_group
),

-- Under sampling weights, the events carry the information of fewer, unweighted ones.
effective as (
    select
        *,
        weighted_exposure * weighted_exposure / nullif(variance_exposure, 0) as effective_exposure,
        weighted_events * weighted_exposure / nullif(variance_exposure, 0) as effective_events
    from totals
)

select
    effective.from_state,
    effective.to_state,
    effective.age,
    effective.policy_year,
    effective.time_in_state,
    effective.protected_group,
    effective.exposure,
    effective.events,
    effective.weighted_exposure,
    effective.weighted_events,
    effective.weighted_events / nullif(effective.weighted_exposure, 0) as crude_rate,
    {{ poisson_lower('effective.effective_events', 'settings.normal_quantile') }}
    / effective.effective_exposure as lower,
    {{ poisson_upper('effective.effective_events', 'settings.normal_quantile') }}
    / effective.effective_exposure as upper
from effective
cross join settings
order by
    effective.from_state, effective.to_state, effective.age, effective.policy_year, effective.time_in_state,
    effective.protected_group
