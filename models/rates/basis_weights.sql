select
    basis,
    protected_group,
    weight
from {{ ref('mixture_weights') }}
