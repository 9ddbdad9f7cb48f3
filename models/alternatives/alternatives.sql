select
    tariff,
    basis,
    product,
    gap_before,
    gap_after,
    gap_change_error,
    held_out_people,
    deviance_change,
    deviance_error,
    is_fairer,
    is_less_accurate,
    failure,
    is_fairer and not is_less_accurate as is_alternative
from {{ ref('fairterm', 'alternative_figures') }}
order by product, tariff, gap_after, basis
