with prices as (
    select * from {{ ref('fairterm', 'unit_prices') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

pairs as (
    select
        tariffs.basis as tariff,
        prices.basis,
        prices.product,
        prices.population,
        prices.person_id,
        prices.protected_group,
        prices.weight,
        prices.issue_age,
        today.price as old_price,
        {{ in_form_of('tariffs', 'prices') }} as unscaled_price
    from {{ ref('fairterm', 'tariff_summaries') }} as tariffs
    inner join prices as today on tariffs.basis = today.basis and tariffs.product = today.product
    inner join prices
        on today.product = prices.product and today.person_id = prices.person_id and today.basis != prices.basis
    where tariffs.method = 'outside'
),

-- Each basis is loaded to the tariff's mean price, so that only the sharing of the total changes.
scales as (
    select
        tariff,
        basis,
        product,
        {{ repeatable_sum('weight * old_price') }} / {{ repeatable_sum('weight * unscaled_price') }} as scale
    from pairs
    group by tariff, basis, product
    having sum(weight * unscaled_price) > 0
),

compared as (
    select
        pairs.*,
        pairs.unscaled_price * scales.scale as price,
        cast(floor(pairs.issue_age / settings.audit_age_band) * settings.audit_age_band as integer) as band_age
    from pairs
    inner join scales on pairs.tariff = scales.tariff and pairs.basis = scales.basis and pairs.product = scales.product
    cross join settings
),

{{ price_changes(['basis', 'tariff', 'product']) }}
