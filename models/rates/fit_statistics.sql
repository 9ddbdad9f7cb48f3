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
    2 * coalesce(joint_parameters, parameters) - 2 * log_likelihood as aic,
    case
        when joint_parameters is null then ln(events) * parameters
        else ln(coalesce(max(people) over fit, sum(events) over fit)) * joint_parameters
    end - 2 * log_likelihood as bic,
    cells
from {{ ref('fairterm', 'fit_summaries') }}
window fit as (partition by basis, from_state = 'policy' and to_state = 'claim')
