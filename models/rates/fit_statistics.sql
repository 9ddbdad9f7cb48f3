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
    2 * parameters - 2 * log_likelihood as aic,
    ln(events) * parameters - 2 * log_likelihood as bic
from {{ ref('fit_summaries') }}
