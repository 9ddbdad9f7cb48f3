with gaps as (
    select
        means.basis,
        means.product,
        means.ratio_within_age - 1 as of_single,
        means.level_ratio_within_age - 1 as of_level
    from {{ ref('fairterm', 'group_means') }} as means
    inner join {{ ref('fairterm', 'bases') }} as bases on means.basis = bases.basis
    cross join {{ ref('fairterm', 'study_resolved') }} as settings
    where
        bases.method = 'price_parity' and means.band_age is null and means.protected_group != 'unknown'
        and least(means.known_people, means.reference_people) >= settings.min_group_size
)

select
    basis,
    product,
    'unequal_level_premiums' as problem,
    of_level as size,
    printf(
        'Price parity evens single premiums, but a riskier group pays its level premiums for a shorter time. At equal '
        || 'issue ages, a group''s level premiums differ from the reference''s by %+.0f%%, and its single ones by %+.0f%%. '
        || 'If cover is sold for level premiums, use `transport`, which evens the rates.',
        100 * of_level,
        100 * of_single
    ) as message
from gaps
where abs(of_level) - abs(of_single) > 0.05
qualify row_number() over (partition by basis, product order by abs(of_level) desc, of_level asc) = 1
