with scores as (
    select * from {{ ref('fairterm', 'held_out_scores') }}
),

bases as (
    select * from {{ ref('fairterm', 'bases') }}
),

gaps as (
    select
        basis,
        product,
        max(case when not is_reference then abs(ratio_within_age - 1) end) as largest_gap
    from {{ ref('fairterm', 'fairness_groups') }}
    where protected_group not in ('unknown', 'all')
    group by basis, product
),

measures as (
    select
        basis,
        product,
        max(case when metric = 'demographic_unfairness' then value end) as demographic_unfairness,
        max(case when metric = 'proxy_discrimination' then value end) as proxy_discrimination
    from {{ ref('fairterm', 'fairness_metrics') }}
    group by basis, product
),

tariffs as (
    select * from {{ ref('fairterm', 'tariff_summaries') }}
),

comparisons as (
    select * from {{ ref('fairterm', 'like_best_estimates') }}
    union all
    select
        basis,
        product,
        case when has_best_estimate then scaled_to end as compared_with,
        case
            when not has_best_estimate then 'No basis is fitted by group. Add one with `method: best_estimate`.'
        end as not_comparable
    from tariffs
),

prices as (
    select * from {{ ref('fairterm', 'unit_prices') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

-- Only a basis of that method has the best estimate's premiums. A tariff's loading is no distance.
pairs as (
    select
        prices.basis,
        prices.product,
        prices.weight,
        case when tariffs.basis is null then prices.price else prices.price / tariffs.loading end as price,
        {{ in_form_of('tariffs', 'best_prices') }} as best_price
    from prices
    inner join comparisons on prices.basis = comparisons.basis and prices.product = comparisons.product
    inner join bases on comparisons.compared_with = bases.basis and bases.method = 'best_estimate'
    inner join prices as best_prices
        on
            comparisons.compared_with = best_prices.basis
            and prices.product = best_prices.product
            and prices.person_id = best_prices.person_id
    left join tariffs on prices.basis = tariffs.basis and prices.product = tariffs.product
),

distances as (
    select
        pairs.basis,
        pairs.product,
        {{ repeatable_sum('pairs.weight * abs(pairs.price - pairs.best_price)') }}
        / nullif({{ repeatable_sum('pairs.weight * pairs.best_price') }}, 0) as distance
    from pairs
    cross join settings
    group by pairs.basis, pairs.product
    having count(*) >= max(settings.min_group_size)
),

points as (
    select
        gaps.basis,
        gaps.product,
        coalesce(bases.method, tariffs.method, 'outside') as method,
        case when tariffs.method = 'price_parity' then true else bases.uses_attribute_at_quote end
            as uses_attribute_at_quote,
        scores.people as held_out_people,
        scores.deviance as held_out_deviance,
        scores.excess as excess_deviance,
        scores.excess_error,
        distances.distance as distance_from_best_estimate,
        gaps.largest_gap,
        measures.demographic_unfairness,
        measures.proxy_discrimination,
        scores.failure
    from gaps
    left join bases on gaps.basis = bases.basis
    left join tariffs on gaps.basis = tariffs.basis and gaps.product = tariffs.product
    left join scores on gaps.basis = scores.basis and gaps.product = scores.product
    left join measures on gaps.basis = measures.basis and gaps.product = measures.product
    left join distances on gaps.basis = distances.basis and gaps.product = distances.product
)

select
    points.*,
    case
        when points.held_out_deviance is not null and points.largest_gap is not null
            then not exists (
                select 1 from points as rival
                where
                    rival.product = points.product
                    and rival.held_out_deviance <= points.held_out_deviance
                    and rival.largest_gap <= points.largest_gap
                    and (rival.held_out_deviance < points.held_out_deviance or rival.largest_gap < points.largest_gap)
            )
    end as is_efficient,
    comparisons.compared_with,
    comparisons.not_comparable
from points
left join comparisons on points.basis = comparisons.basis and points.product = comparisons.product
order by points.product, points.largest_gap, points.basis
