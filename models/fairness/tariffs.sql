select
    basis,
    product,
    method,
    premium,
    per,
    prices,
    buyers,
    people,
    scaled_to,
    has_best_estimate,
    loading,
    closer_reading
from {{ ref('fairterm', 'tariff_summaries') }}
order by product, basis
