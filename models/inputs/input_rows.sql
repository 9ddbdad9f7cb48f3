with files as (
    select
        input,
        record,
        message
    from {{ ref('fairterm', 'file_findings') }}
    where problem = 'fingerprint'
    union all
    select
        'mortality' as input,
        finding_record as record,
        finding_message as message
    from {{ ref('fairterm', 'read_mortality') }}
    where finding = 'fingerprint'
),

dropped as (
    select * from {{ ref('fairterm', 'record_problems') }}
    where action in ('row_excluded', 'merged')
),

removed as (
    select * from {{ ref('fairterm', 'removed_people') }}
),

people_with_prices as (
    select distinct person_id from {{ ref('fairterm', 'included_prices') }}
),

-- Used rows are found from the people included and excluded rows from the problems, so their sum is a real check.
counted as (
    {% for input, population in fairterm.record_inputs().items() %}
        {% set listed = 'people_with_prices' if input == 'prices' else ref('fairterm', 'included_' ~ population) %}
        select
            '{{ input }}' as input,
            count(*) as rows_in,
            count(case when included.person_id is not null and dropped.source_row is null then 1 end) as rows_used,
            count(case when removed.person_id is not null or dropped.source_row is not null then 1 end)
                as rows_excluded
        from {{ ref('fairterm', 'checked_' ~ input) }} as input_row
        left join {{ listed }} as included
            on input_row.person_id = included.person_id
        left join removed on input_row.person_id = removed.person_id and removed.population = '{{ population }}'
        left join dropped on input_row.source_row = dropped.source_row and dropped.input = '{{ input }}'
        union all
    {% endfor %}
    select
        'cells' as input,
        count(*) as rows_in,
        count(case when is_used then 1 end) as rows_used,
        count(problem) as rows_excluded
    from {{ ref('fairterm', 'checked_cells') }}
    union all
    select
        'mortality' as input,
        count(*) as rows_in,
        (select count(cells.file_row) from {{ ref('fairterm', 'mortality_cells') }} as cells) as rows_used,
        count(*) - count(distinct case when is_selected then concat_ws(' ', year, age, protected_group) end)
            as rows_excluded
    from {{ ref('fairterm', 'read_mortality') }}
    where source_row is not null
)

select
    {{ input_name('counted.input') }} as input,
    files.record as source,
    files.message as fingerprint,
    counted.rows_in,
    counted.rows_used,
    counted.rows_excluded
from counted
inner join files on counted.input = files.input
cross join {{ ref('fairterm', 'study_resolved') }} as settings
order by {{ input_name('counted.input') }}
