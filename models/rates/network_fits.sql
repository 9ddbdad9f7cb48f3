select
    basis,
    population,
    member,
    rounds,
    validation_gain
from {{ ref('network_members') }}
order by basis, population, member
