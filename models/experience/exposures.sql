with slices as (
    select * from {{ ref('fairterm', 'fitting_rows') }}
),

states as (
    select * from {{ ref('fairterm', 'study_paths') }}
    where steps = 0
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

fractions as (
    select count(*) as people
    from people
    where weight != floor(weight)
),

-- Unless the study says otherwise, weights are sampling weights if any is not a whole number.
weighting as (
    select
        settings.kind_of_weights = 'sampling'
        or (settings.kind_of_weights = 'auto' and fractions.people > 0) as is_sample
    from settings
    cross join fractions
),

-- The transitions out of a state share its exposure, so the slices are summed once for them all.
{% set variance_weight = 'case when weighting.is_sample then people.weight else 1 end' %}
by_ending as (
    select
        slices.origin_index,
        slices.ending_transition,
        slices.age,
        slices.policy_year,
        slices.time_in_state,
        people.protected_group,
        count(*) as events,
        sum({{ as_decimal('slices.exposure') }}) as exposure,
        sum({{ as_decimal('people.weight') }}) as weighted_events,
        sum({{ as_decimal('people.weight * slices.exposure') }}) as weighted_exposure,
        sum({{ as_decimal('people.weight * ' ~ variance_weight ~ ' * slices.exposure') }}) as variance_exposure
    from slices
    inner join people on slices.person_index = people.person_index
    cross join weighting
    group by
        slices.origin_index, slices.ending_transition, slices.age, slices.policy_year, slices.time_in_state,
        people.protected_group
),

{% set is_own = 'sums.ending_transition = transitions.transition_index' %}
totals as (
    select
        transitions.from_state,
        transitions.to_state,
        sums.age,
        sums.policy_year,
        sums.time_in_state,
        sums.protected_group,
        cast(sum(sums.exposure) as double) as exposure,
        cast(sum(case when {{ is_own }} then sums.events else 0 end) as bigint) as events,
        cast(sum(sums.weighted_exposure) as double) as weighted_exposure,
        cast(sum(case when {{ is_own }} then sums.weighted_events else 0 end) as double) as weighted_events,
        cast(sum(sums.variance_exposure) as double) as variance_exposure
    from by_ending as sums
    inner join states on sums.origin_index = states.origin_index
    inner join transitions on states.from_state = transitions.from_state
    where sums.exposure > 0 or {{ is_own }}
    group by
        transitions.from_state, transitions.to_state, sums.age, sums.policy_year, sums.time_in_state,
        sums.protected_group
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
