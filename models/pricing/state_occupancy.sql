select
    basis,
    profile,
    age,
    state,
    probability,
    years
from {{ ref('projected_profiles') }}
