with spells as (
    select * from {{ ref('fairterm', 'spells') }}
),

people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

since_entry as (
    select
        people.protected_group,
        spells.from_state,
        spells.to_state,
        cast(floor(people.issue_age / settings.age_band) * settings.age_band as integer) as cohort_age,
        ceil(spells.start_age - people.entry_age - {{ age_tolerance() }}) as first_duration,
        ceil(spells.end_age - people.entry_age - {{ age_tolerance() }}) as next_duration,
        floor(spells.end_age - people.entry_age + {{ age_tolerance() }}) as last_seen_duration,
        coalesce(transitions.is_absorbing, false) as is_absorbed,
        coalesce(
            lead(spells.start_age) over (
                partition by spells.person_id order by spells.start_age, spells.end_age, spells.to_state is null
            ) <= spells.end_age + {{ age_tolerance() }},
            false
        ) as is_continued
    from spells
    inner join people on spells.person_id = people.person_id
    left join transitions on spells.from_state = transitions.from_state and spells.to_state = transitions.to_state
    cross join settings
),

follow_up as (
    select
        cohort_age,
        protected_group,
        max(last_seen_duration) as last_duration
    from since_entry
    group by cohort_age, protected_group
),

-- The anniversaries of entry at which a person is in a state. An absorbing state lasts while the cohort is followed.
stays as (
    select
        cohort_age,
        protected_group,
        from_state as state,
        false as is_absorbing,
        first_duration,
        case when to_state is null and not is_continued then last_seen_duration else next_duration - 1 end
            as last_duration
    from since_entry
    union all
    select
        since_entry.cohort_age,
        since_entry.protected_group,
        since_entry.to_state as state,
        true as is_absorbing,
        since_entry.next_duration as first_duration,
        follow_up.last_duration
    from since_entry
    inner join follow_up
        on since_entry.cohort_age = follow_up.cohort_age and since_entry.protected_group = follow_up.protected_group
    where since_entry.is_absorbed
),

counted_stays as (
    select
        cohort_age,
        protected_group,
        state,
        is_absorbing,
        first_duration,
        last_duration,
        count(*) as people
    from stays
    where first_duration <= last_duration
    group by cohort_age, protected_group, state, is_absorbing, first_duration, last_duration
),

anniversaries as (
    select
        *,
        {{ each_whole_number('first_duration', 'last_duration') }} as duration
    from counted_stays
),

census as (
    select
        cohort_age,
        protected_group,
        duration,
        state,
        cast(sum(people) as bigint) as people,
        sum(case when not is_absorbing then people end) as living
    from anniversaries
    group by cohort_age, protected_group, duration, state
)

select
    {{ band_label('census.cohort_age', 'settings.age_band') }} as entry_cohort,
    census.cohort_age,
    census.protected_group,
    census.duration,
    census.state,
    census.people,
    census.people / sum(census.people) over anniversary as prevalence,
    census.living / sum(census.living) over anniversary as prevalence_among_living
from census
cross join settings
window anniversary as (partition by census.cohort_age, census.protected_group, census.duration)
order by census.cohort_age, census.protected_group, census.duration, census.state
