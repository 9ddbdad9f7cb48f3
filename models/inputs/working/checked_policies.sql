with policies as (
    select
        *,
        row_number() over by_row = 1 as is_first,
        content_hash != first_value(content_hash) over by_row as differs
    from {{ ref('read_policies') }}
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
        when response is null then 'missing_response'
        when exposure is null or exposure <= 0 then 'bad_exposure'
    end as problem,
    'no ' || missing_covariates as detail
from policies
