with at_issue as (
    select
        *,
        max(abs(reserve) + benefits) over (partition by basis, product, kind, model_point) as size
    from {{ ref('reserves') }}
)

select model_point
from at_issue
where duration = 0 and not abs(reserve) <= 1e-8 * size
