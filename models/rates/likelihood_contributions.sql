select
    basis,
    from_state,
    to_state,
    covariate,
    parameters,
    contribution,
    p_value
from {{ ref('dropped_covariates') }}
