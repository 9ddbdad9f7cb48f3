with prices as (
    select * from {{ ref('fairterm', 'unit_prices') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

best_estimates as (
    select prices.*
    from prices
    inner join settings on prices.basis = settings.best_estimate_basis
),

compared as (
    select
        prices.*,
        best_estimates.price as best_price,
        cast(floor(prices.issue_age / settings.audit_age_band) * settings.audit_age_band as integer) as band_age
    from prices
    inner join best_estimates on prices.product = best_estimates.product and prices.person_id = best_estimates.person_id
    cross join settings
),

members as (
    {{ by_group('compared', ['basis', 'product', 'band_age', 'weight', 'price', 'best_price']) }}
),

bands as (
    select
        basis,
        product,
        band_age,
        protected_group,
        is_inferred,
        {{ repeatable_sum('chance') }} as people,
        {{ repeatable_sum('chance * chance') }} as squared_chances,
        {{ repeatable_sum('chance * weight') }} as weight,
        {{ repeatable_sum('case when price - best_price > 1e-9 * abs(best_price) then chance * weight else 0 end') }}
            as more,
        {{ repeatable_sum('case when best_price - price > 1e-9 * abs(best_price) then chance * weight else 0 end') }}
            as less,
        {{ repeatable_sum('chance * weight * (price - best_price)') }} as change,
        {{ repeatable_sum('chance * weight * abs(price - best_price)') }} as distance,
        {{ repeatable_sum('chance * weight * best_price') }} as best_total
    from members
    group by basis, product, band_age, protected_group, is_inferred
),

-- Each band counts once by itself and once in the total, and likewise each group. Those `unknown` are in the total
-- already where their groups are inferred.
spread as (
    select
        bands.*,
        case when scope.by_age then bands.band_age end as scope_age,
        case when scope.by_group then bands.protected_group else 'all' end as scope_group
    from bands
    cross join (values (true, true), (true, false), (false, true), (false, false)) as scope (by_age, by_group)
    where not (scope.by_age and bands.band_age is null) and not (scope.by_group and bands.protected_group = 'all')
    qualify scope.by_group or bands.is_inferred = max(bands.is_inferred) over (partition by bands.basis, bands.product)
),

totals as (
    select
        basis,
        product,
        scope_age,
        scope_group,
        is_inferred,
        case
            when scope_group = 'all' then {{ repeatable_sum('people') }}
            else {{ known_size(repeatable_sum('people'), repeatable_sum('squared_chances')) }}
        end as known_people,
        {% for figure in ['people', 'weight', 'more', 'less', 'change', 'distance', 'best_total'] %}
            {{ repeatable_sum(figure) }} as {{ figure }}{% if not loop.last %},{% endif %}
        {% endfor %}
    from spread
    group by basis, product, scope_age, scope_group, is_inferred
),

shown as (
    select
        totals.*,
        coalesce({{ band_label('totals.scope_age', 'settings.audit_age_band') }}, 'all') as age_band,
        totals.known_people < settings.min_group_size as is_suppressed,
        case when totals.known_people >= settings.min_group_size then nullif(totals.weight, 0) end as shown_weight,
        case when totals.known_people >= settings.min_group_size then nullif(totals.best_total, 0) end as shown_total
    from totals
    cross join settings
)

select
    basis,
    product,
    age_band,
    scope_age as band_age,
    scope_group as protected_group,
    people,
    is_inferred,
    is_suppressed,
    more / shown_weight as share_paying_more,
    less / shown_weight as share_paying_less,
    change / shown_total as mean_change,
    distance / shown_total as mean_absolute_change
from shown
order by product, basis, band_age nulls first, protected_group
