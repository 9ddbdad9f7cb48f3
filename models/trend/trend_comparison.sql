select
    basis,
    model,
    parameters,
    log_likelihood,
    2 * (parameters - parameters_saved) - 2 * log_likelihood / weight_of_one as aic
from {{ ref('fairterm', 'nested_fits') }}
order by basis, model
