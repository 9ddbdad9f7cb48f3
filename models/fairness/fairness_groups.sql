with premiums as (
    select * from {{ ref('premiums') }}
),

people as (
    select * from {{ ref('priced_people') }}
),

protected_groups as (
    select * from {{ ref('protected_groups') }}
),

-- Premiums are comparable among people who buy at the same age and in the same state.
cells as (
    select
        premiums.basis,
        premiums.product,
        premiums.issue_age,
        premiums.issue_state,
        people.protected_group,
        protected_groups.is_reference,
        count(*) as people,
        {{ repeatable_sum('people.weight') }} as weight,
        {{ repeatable_sum('people.weight * premiums.single_premium') }} as single_premiums,
        {{ repeatable_sum('people.weight * premiums.level_premium') }} as level_premiums,
        {{ repeatable_sum('case when premiums.level_premium is not null then people.weight end') }} as level_weight
    from premiums
    inner join people on premiums.person_id = people.person_id
    inner join protected_groups on people.protected_group = protected_groups.protected_group
    group by
        premiums.basis,
        premiums.product,
        premiums.issue_age,
        premiums.issue_state,
        people.protected_group,
        protected_groups.is_reference
),

beside_reference as (
    select
        *,
        weight * max(case when is_reference then single_premiums / nullif(weight, 0) end)
            over (partition by basis, product, issue_age, issue_state) as at_reference_prices
    from cells
),

means as (
    select
        basis,
        product,
        protected_group,
        is_reference,
        cast(sum(people) as bigint) as people,
        {{ repeatable_sum('weight * issue_age') }} / nullif({{ repeatable_sum('weight') }}, 0) as mean_issue_age,
        {{ repeatable_sum('single_premiums') }} / nullif({{ repeatable_sum('weight') }}, 0) as mean_premium,
        {{ repeatable_sum('level_premiums') }} / nullif({{ repeatable_sum('level_weight') }}, 0) as mean_level_premium,
        {{ repeatable_sum('case when at_reference_prices is not null then single_premiums end') }}
        / nullif({{ repeatable_sum('at_reference_prices') }}, 0) as ratio_within_age
    from beside_reference
    group by basis, product, protected_group, is_reference
)

select
    basis,
    product,
    protected_group,
    is_reference,
    people,
    mean_issue_age,
    mean_premium,
    mean_level_premium,
    mean_premium / nullif(max(case when is_reference then mean_premium end) over (partition by basis, product), 0)
        as ratio_to_reference,
    ratio_within_age
from means
order by product, basis, protected_group
