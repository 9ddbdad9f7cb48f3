select
    basis,
    model,
    parameters,
    log_likelihood,
    2 * parameters - 2 * log_likelihood as aic
from {{ ref('nested_fits') }}
order by basis, model
