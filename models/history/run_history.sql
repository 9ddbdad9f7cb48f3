-- A run is recorded once its last results stand.
-- depends_on: {{ ref('fairness_groups') }}
-- depends_on: {{ ref('actual_vs_expected') }}
-- depends_on: {{ ref('limit_checks') }}

with settings as (
    select * from {{ ref('study_settings') }}
),

fits as (
    select coalesce(max(was_fitted), false) as rates_refitted from {{ ref('fitted_bases') }}
),

people as (
    select cast(coalesce(sum(people), 0) as bigint) as people from {{ ref('protected_groups') }}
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
