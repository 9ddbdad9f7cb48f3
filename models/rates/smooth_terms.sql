select
    basis,
    from_state,
    to_state,
    smooth,
    count(*)::integer as parameters,
    sum(effective_parameters order by term_order) as effective_parameters
from {{ ref('fairterm', 'estimated_coefficients') }}
where smooth is not null
group by basis, from_state, to_state, smooth
order by basis, from_state, to_state, min(term_order)
