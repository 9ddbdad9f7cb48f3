with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

compared as (
    select
        paired.*,
        paired.price_after as price,
        paired.price_before as old_price,
        paired.issue_age - paired.issue_age % settings.audit_age_band as band_age
    from paired
    cross join settings
),

{{ price_changes(['product']) }}
