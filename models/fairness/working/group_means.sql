with members as (
    {{ by_group(
        ref('fairterm', 'unit_prices'), ['basis', 'product', 'issue_age', 'issue_state', 'weight', 'price', 'level_price']
    ) }}
),

protected_groups as (
    select * from {{ ref('fairterm', 'protected_groups') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

-- Premiums are comparable among people who buy at the same age and in the same state.
cells as (
    select
        basis,
        product,
        issue_age,
        issue_state,
        protected_group,
        is_inferred,
        count(case when is_recorded then 1 end) as people,
        {{ repeatable_sum('chance') }} as expected_people,
        {{ repeatable_sum('chance * chance') }} as squared_chances,
        {{ repeatable_sum('chance * weight') }} as weight,
        {{ repeatable_sum('chance * weight * price') }} as single_premiums,
        {{ repeatable_sum('chance * weight * level_price') }} as level_premiums,
        {{ repeatable_sum('case when level_price is not null then chance * weight end') }} as level_weight
    from members
    group by basis, product, issue_age, issue_state, protected_group, is_inferred
),

beside_reference as (
    select
        cells.*,
        protected_groups.is_reference,
        cells.weight
        * max(case
            when protected_groups.is_reference and cells.expected_people >= 0.5
                then cells.single_premiums / nullif(cells.weight, 0)
        end) over (partition by cells.basis, cells.product, cells.issue_age, cells.issue_state) as at_reference_prices,
        cells.level_weight
        * max(case
            when protected_groups.is_reference and cells.expected_people >= 0.5
                then cells.level_premiums / nullif(cells.level_weight, 0)
        end) over (partition by cells.basis, cells.product, cells.issue_age, cells.issue_state) as at_reference_levels
    from cells
    inner join protected_groups on cells.protected_group = protected_groups.protected_group
),

-- Each cell counts among all ages, which have no band, and in its band of issue age.
in_bands as (
    select
        *,
        cast(null as integer) as band_age
    from beside_reference
    union all
    select
        beside_reference.*,
        beside_reference.issue_age - beside_reference.issue_age % settings.audit_age_band as band_age
    from beside_reference
    cross join settings
    where beside_reference.issue_age is not null
),

means as (
    select
        basis,
        product,
        band_age,
        protected_group,
        is_reference,
        is_inferred,
        cast(sum(people) as bigint) as people,
        {{ repeatable_sum('expected_people') }} as expected_people,
        {{ known_size(repeatable_sum('expected_people'), repeatable_sum('squared_chances')) }} as known_people,
        {{ repeatable_sum('weight * issue_age') }} / nullif({{ repeatable_sum('weight') }}, 0) as mean_issue_age,
        {{ repeatable_sum('single_premiums') }} / nullif({{ repeatable_sum('weight') }}, 0) as mean_premium,
        {{ repeatable_sum('level_premiums') }} / nullif({{ repeatable_sum('level_weight') }}, 0) as mean_level_premium,
        {{ repeatable_sum('case when at_reference_prices is not null then single_premiums end') }}
        / nullif({{ repeatable_sum('at_reference_prices') }}, 0) as ratio_within_age,
        {{ repeatable_sum('case when at_reference_levels is not null then level_premiums end') }}
        / nullif({{ repeatable_sum('at_reference_levels') }}, 0) as level_ratio_within_age
    from in_bands
    group by basis, product, band_age, protected_group, is_reference, is_inferred
),

with_reference as (
    select
        *,
        max(case when is_reference then known_people end) over band as reference_people,
        max(case when is_reference then mean_premium end) over band as reference_premium
    from means
    window band as (partition by basis, product, band_age)
)

select
    *,
    mean_premium - reference_premium as mean_difference,
    mean_premium / nullif(reference_premium, 0) as mean_ratio
from with_reference
