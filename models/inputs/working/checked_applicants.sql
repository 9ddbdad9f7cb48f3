with applicants as (
    select
        *,
        row_number() over by_row = 1 as is_first,
        content_hash != first_value(content_hash) over by_row as differs
    from {{ ref('read_applicants') }}
    where source_row is not null
    window by_row as (partition by person_id order by source_row)
)

select
    source_row,
    origin,
    file_row,
    person_id,
    case
        when person_id is null then 'missing_id'
        when differs then 'conflicting_rows'
        when not is_first then 'duplicate_row'
        when missing_covariates is not null then 'missing_covariate'
        when weight is null or weight < 0 then 'bad_weight'
        when issue_age is null then 'missing_time'
        when {{ is_impossible_age('issue_age') }} then 'age_out_of_range'
        when issue_state is null then 'missing_state'
    end as problem,
    coalesce('no ' || missing_covariates, 'issue age ' || {{ age_text('issue_age') }}) as detail
from applicants
