select
    factors,
    evaluation,
    quantity,
    protected_group,
    rmse,
    sqrt(avg(rmse * rmse) over all_groups) as overall_rmse,
    max(rmse) over all_groups - min(rmse) over all_groups as gap
from {{ ref('fairterm', 'factor_count_scores') }}
window all_groups as (partition by factors, evaluation, quantity)
order by evaluation, quantity, factors, protected_group
