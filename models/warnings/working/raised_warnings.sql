with findings as (
    {% for model in ['fit_warnings', 'price_warnings'] %}
        select
            basis,
            product,
            problem,
            message,
            size
        from {{ ref('fairterm', model) }}
        union all
    {% endfor %}
    select
        null as basis,
        null as product,
        problem,
        message,
        size
    from {{ ref('fairterm', 'model_findings') }}
    where size is not null
),

by_problem as (
    select
        basis,
        product,
        problem,
        string_agg(distinct message, ' ' order by message) as message,
        first(size order by abs(size) desc, size asc) as size
    from findings
    group by basis, product, problem
)

select
    by_problem.basis,
    by_problem.product,
    by_problem.problem,
    by_problem.message,
    by_problem.size,
    case when array_contains(settings.failing_warnings, by_problem.problem) then 'fail' else 'warn' end as severity
from by_problem
cross join {{ ref('fairterm', 'study_resolved') }} as settings
