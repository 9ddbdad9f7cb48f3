select
    basis,
    population,
    protected_group,
    weight
from {{ ref('mixture_weights') }}
