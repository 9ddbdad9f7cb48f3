with premiums as (
    select * from {{ ref('fairterm', 'premiums') }}
),

people as (
    select * from {{ ref('fairterm', 'priced_people') }}
),

claim_prices as (
    select * from {{ ref('fairterm', 'claim_prices') }}
)

select
    premiums.basis,
    premiums.product,
    people.population,
    premiums.person_id,
    people.protected_group,
    people.weight,
    premiums.issue_age,
    premiums.issue_state,
    premiums.single_premium / premiums.sum_insured as price,
    premiums.level_premium / premiums.sum_insured as level_price
from premiums
inner join people on premiums.person_id = people.person_id and people.population = 'priced'
union all
select
    claim_prices.basis,
    claim_prices.product,
    people.population,
    people.person_id,
    people.protected_group,
    people.weight,
    null as issue_age,
    null as issue_state,
    claim_prices.price,
    null as level_price
from claim_prices
inner join people on claim_prices.policy_id = people.person_id and people.population = 'policies'
union all
select
    basis,
    product,
    population,
    person_id,
    protected_group,
    weight,
    issue_age,
    null as issue_state,
    price,
    null as level_price
from {{ ref('fairterm', 'included_prices') }}
where population is not null
