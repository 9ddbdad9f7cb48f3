with of_rows as (
    select
        *,
        coalesce(person_id, place) as record,
        row_number() over (partition by input, coalesce(person_id, place), problem order by source_row) as position,
        count(*) over (partition by input, coalesce(person_id, place), problem) as row_count
    from {{ ref('fairterm', 'record_problems') }}
),

of_wholes as (
    select * from {{ ref('fairterm', 'file_findings') }}
    where problem not in ('fingerprint', 'conventions')
    union all
    select * from {{ ref('fairterm', 'exclusion_stops') }}
    union all
    select
        input,
        record,
        problem,
        action,
        message
    from {{ ref('fairterm', 'model_findings') }}
    union all
    select * from {{ ref('fairterm', 'midpoint_advice') }}
    union all
    select * from {{ ref('fairterm', 'history_notes') }}
),

problems as (
    select
        input,
        record,
        problem,
        action,
        person_id,
        file_row,
        row_count,
        place || coalesce(
            case when input = 'policies' then ', policy "' else ', person "' end || person_id || '"', ''
        ) || explanation as message
    from of_rows
    where position = 1
    union all
    select
        input,
        record,
        problem,
        action,
        null as person_id,
        null as file_row,
        null as row_count,
        {{ distinct_lines('message') }} as message
    from of_wholes
    group by input, record, problem, action
    {% for input, model in [('mortality', 'mortality_problems'), ('cells', 'cell_problems')] %}
        union all
        select
            '{{ input }}' as input,
            record,
            problem,
            action,
            null as person_id,
            file_row,
            row_count,
            message
        from {{ ref('fairterm', model) }}
    {% endfor %}
)

select
    {{ input_name('problems.input') }} as input,
    problems.record,
    problems.problem,
    problems.action,
    problems.person_id,
    problems.file_row,
    problems.row_count,
    problems.message
from problems
cross join {{ ref('fairterm', 'study_resolved') }} as settings
order by {{ input_name('problems.input') }}, problems.problem, problems.file_row, problems.record
