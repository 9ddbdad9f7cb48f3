with by_group as (
    select
        model,
        quantity,
        origin,
        horizon,
        protected_group,
        forecaster,
        count(*) as cells,
        sqrt(avg(power(estimate - observed, 2))) as rmse,
        avg(estimate - observed) as bias,
        avg(cast(observed between lower and upper as integer)) as coverage,
        avg(upper - lower) / 2 as half_width
    from {{ ref('fairterm', 'backtest_cells') }}
    group by model, quantity, origin, horizon, protected_group, forecaster
)

select
    *,
    sqrt(avg(rmse * rmse) over all_groups) as overall_rmse,
    max(rmse) over all_groups - min(rmse) over all_groups as gap
from by_group
window all_groups as (partition by model, quantity, origin, horizon)
order by model, quantity, origin, horizon, protected_group
