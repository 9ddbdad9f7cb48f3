select
    basis,
    product,
    covariate,
    gap_before,
    gap_after,
    gap_change_error,
    held_out_people,
    deviance_change,
    deviance_error,
    is_fairer,
    is_less_accurate,
    failure
from {{ ref('fairterm', 'refit_figures') }}
order by product, basis, gap_after, covariate
