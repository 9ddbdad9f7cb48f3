{% set named_stops = 10 %}

with cells as (
    select
        *,
        origin || ' row ' || cast(file_row as string) as place,
        from_state || ' -> ' || to_state as transition
    from {{ ref('fairterm', 'checked_cells') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

input_source as (
    select finding_record as name from {{ ref('fairterm', 'read_cells') }}
    where finding = 'fingerprint'
),

-- What a reader refused is null here, which would only echo its finding.
readable as (
    select count(*) = 0 as is_readable from {{ ref('fairterm', 'read_cells') }}
    where finding_action = 'stopped'
),

kinds (problem, action, explanation) as (
    values
    ('total_or_listed', 'left_out', 'it is a total, or is listed under `leave_out`.'),
    ('missing_state', 'row_excluded', 'the state is missing. Fill it in.'),
    (
        'change_outside_graph', 'stopped',
        'the change is not among the transitions. Add it, or list its state under `leave_out`.'
    ),
    (
        'negative_value', 'stopped',
        'the exposure or the events are negative, or an initial exposure is under half its events. Correct the row.'
    ),
    (
        'missing_events', 'stopped',
        'the events are missing. If a blank means none, map it, as in values: {events: {"": 0}}. If small counts are '
        || 'withheld, map their mark to an estimate, as leaving those cells out would raise the rates.'
    ),
    ('missing_exposure', 'row_excluded', 'there are events, but the exposure is missing. Fill it in.'),
    ('missing_time', 'row_excluded', 'the age, or the value on another axis of the clock, is missing. Fill it in.'),
    ('age_out_of_range', 'row_excluded', 'the age is outside 0 to 120. Correct it.'),
    ('year_out_of_range', 'row_excluded', 'the year is no calendar year. Write it with four digits.'),
    ('missing_covariate', 'row_excluded', 'a covariate is missing. Fill it in, or map missing values to a level.'),
    ('no_exposure', 'noted', 'there are events but no exposure. They are counted, so check that none was left out.'),
    ('unknown_amount', 'noted', 'an amount is missing, so the row counts only in the figures by count.'),
    (
        'overlapping_bands', 'stopped',
        'its band of ages overlaps another. If one is a total, list it under `leave_out`; else correct them.'
    )
),

used as (
    select
        *,
        max(age + age_width / 2) over (
            partition by transition_index, protected_group, covariates, year, policy_year, time_in_state
            order by 1000 * (age - age_width / 2) + age_width
            range between unbounded preceding and 1e-6 preceding
        ) > age - age_width / 2 + 1e-6 as is_overlapping,
        row_number() over (
            partition by transition_index, protected_group, covariates, age, year, policy_year, time_in_state
            order by source_row
        ) > 1 as is_repeat,
        row_number() over (
            partition by
                transition_index, protected_group, covariates, age, year, policy_year, time_in_state, exposure, events
            order by source_row
        ) > 1 and events > 0 as is_copy
    from cells
    where is_used
),

found as (
    select
        place,
        source_row,
        file_row,
        problem,
        case problem
            when 'total_or_listed' then left_out_for
            when 'missing_covariate' then 'no ' || missing_covariates
            else transition
        end as detail
    from cells
    union all
    select
        place,
        source_row,
        file_row,
        case
            when is_overlapping then 'overlapping_bands'
            when exposure = 0 then 'no_exposure'
            when not has_amounts and max(has_amounts) over (partition by transition_index) then 'unknown_amount'
        end as problem,
        transition as detail
    from used
),

of_rows as (
    select
        found.place,
        kinds.problem,
        kinds.action,
        found.file_row,
        count(*) as row_count,
        found.place || coalesce(' (' || min(found.detail) || ')', '') || ': ' || kinds.explanation as message,
        row_number() over (partition by kinds.problem order by min(found.source_row)) as position,
        count(*) over (partition by kinds.problem) as rows_alike
    from found
    inner join kinds on found.problem = kinds.problem
    group by found.place, found.file_row, kinds.problem, kinds.action, kinds.explanation
),

marked as (
    select
        cells.*,
        coalesce(kinds.action = 'row_excluded', false) as is_excluded,
        sum(cells.exposure) over () as all_exposure,
        sum(cells.events) over () as all_events
    from cells
    left join kinds on cells.problem = kinds.problem
    where cells.is_used or kinds.action = 'row_excluded'
),

by_transition as (
    select
        coalesce(transition, 'rows without a state') as record,
        any_value(to_state) as to_state,
        sum(events) filter (is_used) / nullif(sum(exposure) filter (is_used), 0) as crude_rate,
        greatest(
            {% for figure in ['exposure', 'events'] %}
                sum({{ figure }}) filter (is_excluded) / nullif(case
                    when transition is null then max(all_{{ figure }})
                    else sum({{ figure }})
                end, 0){% if not loop.last %},{% endif %}
            {% endfor %}
        ) as excluded_share
    from marked
    group by transition
),

by_group as (
    select
        protected_group,
        count(*) over () as group_count,
        sum(exposure) / nullif(sum(sum(exposure)) over (), 0) as exposure_share,
        sum(events) / nullif(sum(sum(events)) over (), 0) as events_share
    from used
    group by protected_group
),

of_wholes as (
    select
        by_transition.record,
        'too_many_excluded' as problem,
        'stopped' as action,
        cast(round(100 * by_transition.excluded_share, 1) as string) || '% of the exposure or events are excluded for '
        || by_transition.record || ', more than the share of ' || cast(settings.max_excluded as string)
        || ' that `max_excluded` allows. Correct the data, or raise it.' as message
    from by_transition
    cross join settings
    where by_transition.excluded_share > settings.max_excluded
    union all
    select
        'all' as record,
        'no_cells' as problem,
        'stopped' as action,
        'no row with exposure can be used. Check the columns of exposure and events.' as message
    from cells
    having count(*) filter (is_used and exposure > 0) = 0
    union all
    select
        by_transition.record,
        'rates_too_high' as problem,
        'noted' as action,
        'Warning: ' || by_transition.record || ' has ' || cast(round(by_transition.crude_rate, 1) as string)
        || ' events for each year of exposure. If the exposure is in thousands, scale it under `columns`, as in '
        || '{exposure: thousands * 1000}.' as message
    from by_transition
    cross join settings
    where by_transition.to_state = settings.death_state and by_transition.crude_rate > 1
    union all
    select
        protected_group as record,
        'total_as_group' as problem,
        'noted' as action,
        'Warning: the group "' || protected_group || '" has the exposure and events of all the others together. '
        || 'If it is their total, list it under `leave_out`.' as message
    from by_group
    where group_count > 2 and abs(exposure_share - 0.5) < 1e-3 and abs(events_share - 0.5) < 1e-3
    union all
    select
        'all' as record,
        'cells_added_up' as problem,
        'noted' as action,
        cast(count(*) as string) || ' row(s) have the same cell as an earlier one and are added to it, from row '
        || cast(min_by(file_row, source_row) as string) || '. ' || cast(count(*) filter (is_copy) as string)
        || ' of them also repeat its exposure and events. Delete any that were written twice.' as message
    from used
    where is_repeat
    having count(*) > 0
    union all
    select
        'all' as record,
        problem,
        'noted' as action,
        cast(count(*) as string) || ' row(s) are not used, as they have no events and '
        || case when problem = 'empty_cell' then 'no exposure' else 'a change that is not among the transitions' end
        || ', from row ' || cast(min_by(file_row, source_row) as string) || '.' as message
    from cells
    where problem in ('empty_cell', 'no_such_transition')
    group by problem
)

select
    of_rows.place as record,
    of_rows.problem,
    of_rows.action,
    of_rows.file_row,
    of_rows.row_count,
    case
        -- A stopped build prints each distinct message, so the later ones share a single line.
        when of_rows.action = 'stopped' and of_rows.position > {{ named_stops }}
            then
                input_source.name || ': ' || cast(of_rows.rows_alike as string) || ' rows have the problem '
                || of_rows.problem || '. `fairterm check --out FILE.csv` lists them all.'
        else of_rows.message
    end as message
from of_rows
cross join input_source
cross join readable
where readable.is_readable
union all
select
    of_wholes.record,
    of_wholes.problem,
    of_wholes.action,
    null as file_row,
    null as row_count,
    input_source.name || ': ' || of_wholes.message as message
from of_wholes
cross join input_source
cross join readable
where readable.is_readable
