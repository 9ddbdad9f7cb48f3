-- Under sampling weights, the criteria go by the effective size of the sample.
with fits as (
    select
        *,
        log_likelihood / coalesce(weight_of_one, 1) as effective_log_likelihood,
        events / coalesce(weight_of_one, 1) as effective_events,
        joint_parameters - sum(parameters - effective_parameters) over (
            partition by basis, from_state = 'policy' and to_state = 'claim'
        ) as effective_joint_parameters
    from {{ ref('fairterm', 'fit_summaries') }}
)

select
    basis,
    from_state,
    to_state,
    formula,
    converged,
    iterations,
    people,
    exposure,
    events,
    youngest_age,
    oldest_age,
    parameters,
    log_likelihood,
    null_log_likelihood,
    likelihood,
    dispersion,
    joint_parameters is not null as is_joint,
    2 * coalesce(effective_joint_parameters, effective_parameters) - 2 * effective_log_likelihood as aic,
    case
        when joint_parameters is null then ln(effective_events) * effective_parameters
        else ln(coalesce(max(people) over fit, sum(effective_events) over fit)) * effective_joint_parameters
    end - 2 * effective_log_likelihood as bic,
    cells,
    effective_parameters
from fits
window fit as (partition by basis, from_state = 'policy' and to_state = 'claim')
