-- The width of a band serves only to bound the people in it, so one that is not known is taken as wide.
with used as (
    select
        * replace (coalesce(age_width, 20) as age_width),
        (coalesce(age_width, 1) - 1) / 2 as age_reach
    from {{ ref('fairterm', 'checked_cells') }}
    where is_used
),

exits as (
    select
        from_state,
        count(distinct to_state) as transitions
    from used
    group by from_state
),

ages as (
    select max(age + age_width / 2) - min(age - age_width / 2) as span from used
),

summed as (
    select
        transition_index,
        from_state,
        to_state,
        protected_group,
        covariates,
        age as mean_age,
        age_width,
        max(age_reach) as age_reach,
        year as mean_year,
        cast(policy_year as integer) as policy_year,
        time_in_state,
        min_by(origin || ' row ' || cast(file_row as string), source_row) as place,
        cast(row_number() over (order by min(source_row)) - 1 as integer) as cell_index,
        {% for figure in ['exposure', 'events'] %}
            {{ repeatable_sum(figure) }} as {{ figure }},
            {{ repeatable_sum('case when has_amounts then ' ~ figure ~ '_by_amount end') }}
                as {{ figure }}_by_amount{% if not loop.last %},{% endif %}
        {% endfor %}
    from used
    group by
        transition_index, from_state, to_state, protected_group, covariates, age, age_width, year, policy_year,
        time_in_state
),

-- Rates go by whole ages and years, so a cell whose mean lies between two is shared between them.
by_age as (
    select
        *,
        {{ each_whole_number('floor(mean_age)', 'ceil(mean_age)') }} as age
    from summed
),

by_year as (
    select
        *,
        {{ each_whole_number('coalesce(floor(mean_year), 0)', 'coalesce(ceil(mean_year), 0)') }} as year
    from by_age
),

parts as (
    select
        *,
        (1 - abs(age - mean_age)) * coalesce(1 - abs(year - mean_year), 1) as share
    from by_year
)

select
    parts.cell_index,
    parts.place,
    parts.transition_index,
    parts.from_state,
    parts.to_state,
    parts.protected_group,
    parts.covariates,
    parts.age,
    parts.age_width,
    parts.mean_age - parts.age_reach as first_age,
    parts.mean_age + parts.age_reach as last_age,
    nullif(parts.year, 0) as year,
    parts.policy_year,
    parts.time_in_state,
    parts.share * parts.exposure as exposure,
    parts.share * parts.events as events,
    parts.age <= parts.mean_age and parts.year <= coalesce(parts.mean_year, 0) as is_first,
    -- These three are of the whole cell. No one is at risk for longer than the ages span, or in two states at once.
    parts.exposure / exits.transitions / ages.span as fewest_people,
    parts.exposure_by_amount / nullif(parts.exposure, 0) as amount_exposed,
    parts.events_by_amount / nullif(parts.events, 0) as amount_of_events
from parts
inner join exits on parts.from_state = exits.from_state
cross join ages
order by parts.cell_index, parts.year, parts.age
