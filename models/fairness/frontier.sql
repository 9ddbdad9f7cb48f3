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

comparisons as (
    select * from {{ ref('fairterm', 'like_best_estimates') }}
),

prices as (
    select * from {{ ref('fairterm', 'unit_prices') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

-- Only a basis of that method has the best estimate's premiums.
distances as (
    select
        prices.basis,
        prices.product,
        {{ repeatable_sum('prices.weight * abs(prices.price - best_prices.price)') }}
        / nullif({{ repeatable_sum('prices.weight * best_prices.price') }}, 0) as distance
    from prices
    inner join comparisons on prices.basis = comparisons.basis and prices.product = comparisons.product
    inner join bases on comparisons.compared_with = bases.basis and bases.method = 'best_estimate'
    inner join prices as best_prices
        on
            comparisons.compared_with = best_prices.basis
            and prices.product = best_prices.product
            and prices.person_id = best_prices.person_id
    cross join settings
    group by prices.basis, prices.product
    having count(*) >= max(settings.min_group_size)
),

points as (
    select
        gaps.basis,
        gaps.product,
        coalesce(bases.method, 'outside') as method,
        bases.uses_attribute_at_quote,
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
