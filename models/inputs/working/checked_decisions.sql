with decisions as (
    {{ checked_buyers(ref('fairterm', 'read_decisions')) }}
)

select
    source_row,
    origin,
    file_row,
    person_id,
    cast(null as string) as detail,
    case when shared_problem = 'conflicting_rows' then 'repeated_person' else shared_problem end as problem
from decisions
