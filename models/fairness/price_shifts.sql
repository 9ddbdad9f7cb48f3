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
        prices.* exclude (price),
        -- A tariff's loading is no shift.
        case when tariffs.basis is null then prices.price else prices.price / tariffs.loading end as price,
        {{ in_form_of('tariffs', 'best_estimates') }} as old_price,
        cast(floor(prices.issue_age / settings.audit_age_band) * settings.audit_age_band as integer) as band_age
    from prices
    inner join best_estimates on prices.product = best_estimates.product and prices.person_id = best_estimates.person_id
    left join {{ ref('fairterm', 'tariff_summaries') }} as tariffs
        on prices.basis = tariffs.basis and prices.product = tariffs.product
    cross join settings
),

{{ price_changes(['basis', 'product']) }}
