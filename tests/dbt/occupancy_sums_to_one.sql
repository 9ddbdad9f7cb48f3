select
    basis,
    profile,
    age
from {{ ref('state_occupancy') }}
group by basis, profile, age
having not (abs(sum(probability) - 1) < 1e-8 and abs(sum(years) - 1) < 1e-8)
