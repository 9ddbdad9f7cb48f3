-- A run is recorded once its last results stand.
-- depends_on: {{ ref('fairterm', 'fairness_groups') }}
-- depends_on: {{ ref('fairterm', 'actual_vs_expected') }}
-- depends_on: {{ ref('fairterm', 'limit_checks') }}
-- depends_on: {{ ref('fairterm', 'raised_warnings') }}

with settings as (
    select * from {{ ref('fairterm', 'study_settings') }}
),

fits as (
    select coalesce(max(was_fitted), false) as rates_refitted from {{ ref('fairterm', 'fitted_bases') }}
),

people as (
    select cast(coalesce(nullif(sum(people), 0), sum(people_to_price), 0) as bigint) as people
    from {{ ref('fairterm', 'protected_groups') }}
)

select
    '{{ invocation_id }}' as run_id,
    cast('{{ run_started_at.strftime("%Y-%m-%d %H:%M:%S.%f") }}' as timestamp) as started_at,
    settings.name,
    settings.fairterm_version,
    settings.seed,
    settings.settings,
    people.people,
    fits.rates_refitted
from settings
cross join fits
cross join people
