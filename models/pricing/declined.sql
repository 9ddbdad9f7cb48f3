with people as (
    select * from {{ ref('fairterm', 'priced_people') }}
    where population = 'priced'
),

products as (
    select * from {{ ref('fairterm', 'study_products') }}
),

conditions as (
    select * from {{ ref('fairterm', 'product_conditions') }}
),

-- Quotes have no dbt, and take the same reasons from valuation/eligibility.py.
decisions as (
    select
        products.product,
        people.person_id,
        people.issue_age,
        people.issue_state,
        case
            when people.issue_age not between products.youngest_issue_age and products.oldest_issue_age then 'issue_age'
            when not list_contains(products.issue_states, people.issue_state) then 'issue_state'
            when conditions.meets_condition is null then 'condition_unknown'
            when not conditions.meets_condition then 'condition'
            when coalesce(conditions.sum_insured, 0) <= 0 then 'sum_insured'
            when conditions.is_outside_range then 'outside_range'
        end as reason
    from conditions
    inner join people on conditions.person_id = people.person_id
    inner join products on conditions.product = products.product
)

select * from decisions
where reason is not null
order by product, person_id
