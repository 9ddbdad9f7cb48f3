with of_prices as (
    select * from {{ ref('fairterm', 'audit_figures') }}
),

means as (
    select * from {{ ref('fairterm', 'group_means') }}
),

-- Of the plain measures, the bootstrap gives only the intervals.
with_plain_values as (
    select
        of_prices.* exclude (value),
        case
            when of_prices.is_suppressed then null
            when of_prices.metric = 'mean_premium' then means.mean_premium
            when of_prices.metric = 'mean_difference' then means.mean_difference
            when of_prices.metric = 'mean_ratio' then means.mean_ratio
            when of_prices.metric = 'ratio_within_age' then means.ratio_within_age
            else of_prices.value
        end as value
    from of_prices
    left join means
        on
            of_prices.basis = means.basis
            and of_prices.product = means.product
            and of_prices.band_age is not distinct from means.band_age
            and of_prices.protected_group = means.protected_group
),

-- A product whose prices cannot be audited, for want of buyers in the reference group, has no figures at all.
of_experience as (
    select experience.* from {{ ref('fairterm', 'experience_figures') }} as experience
    where experience.product in (select of_prices.product from of_prices)
)

{% for figures in ['with_plain_values', 'of_experience'] %}
    select
        basis,
        product,
        age_band,
        band_age,
        metric,
        protected_group,
        people,
        value,
        lower,
        upper,
        p_value,
        is_suppressed,
        is_inferred,
        weighted_value
    from {{ figures }}
    {% if not loop.last %}union all{% endif %}
{% endfor %}
