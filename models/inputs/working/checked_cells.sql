with cells as (
    select * from {{ ref('fairterm', 'read_cells') }}
    where source_row is not null
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

judged as (
    select
        cells.*,
        transitions.transition_index,
        case
            when cells.left_out_for is not null then 'total_or_listed'
            when coalesce(cells.exposure, 0) = 0 and coalesce(cells.events, 0) = 0 then 'empty_cell'
            when cells.from_state is null or cells.to_state is null then 'missing_state'
            when transitions.transition_index is null and coalesce(cells.events, 0) = 0 then 'no_such_transition'
            when transitions.transition_index is null then 'change_outside_graph'
            when least(cells.exposure, cells.events, cells.exposure_by_amount, cells.events_by_amount) < 0
                then 'negative_value'
            when cells.events is null then 'missing_events'
            when cells.exposure is null then 'missing_exposure'
            when
                cells.age is null
                or (settings.splitting_clock_has_year and cells.year is null)
                or (settings.splitting_clock_has_policy_year and cells.policy_year is null)
                or (list_contains(settings.timed_states, cells.from_state) and cells.time_in_state is null)
                then 'missing_time'
            when {{ is_impossible_age('cells.age') }} then 'age_out_of_range'
            when cells.year not between 1000 and 2500 then 'year_out_of_range'
            when cells.missing_covariates is not null then 'missing_covariate'
        end as problem
    from cells
    cross join settings
    left join {{ ref('fairterm', 'study_transitions') }} as transitions
        on cells.from_state = transitions.from_state and cells.to_state = transitions.to_state
)

select
    source_row,
    origin,
    file_row,
    transition_index,
    from_state,
    to_state,
    protected_group,
    covariates,
    {{ axis_columns() }},
    age_width,
    exposure,
    events,
    exposure_by_amount,
    events_by_amount,
    left_out_for,
    missing_covariates,
    problem,
    problem is null as is_used,
    exposure_by_amount is not null and (events_by_amount is not null or events = 0) as has_amounts
from judged
