with premiums as (
    select * from {{ ref('fairterm', 'premiums') }}
),

people as (
    select * from {{ ref('fairterm', 'priced_people') }}
),

claim_prices as (
    select * from {{ ref('fairterm', 'claim_prices') }}
),

tariffs as (
    select * from {{ ref('fairterm', 'matched_prices') }}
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
where {{ is_audited('premiums.product', 'premiums.person_id') }}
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
where {{ is_audited('claim_prices.product', 'claim_prices.policy_id') }}
union all
select
    tariffs.basis,
    tariffs.product,
    people.population,
    people.person_id,
    people.protected_group,
    people.weight,
    people.issue_age,
    people.issue_state,
    tariffs.price,
    case when tariffs.is_level then tariffs.price end as level_price
from tariffs
inner join people on tariffs.person_id = people.person_id
where (people.population = 'priced') = (
    tariffs.product in (select long_term.product from {{ ref('fairterm', 'study_products') }} as long_term)
)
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
