-- Adding cells up, and sharing them between whole ages and years, loses no exposure and no event.
with signed as (
    select
        from_state,
        to_state,
        exposure,
        events
    from {{ ref('fairterm', 'checked_cells') }}
    where is_used
    union all
    select
        from_state,
        to_state,
        -weighted_exposure as exposure,
        -weighted_events as events
    from {{ ref('fairterm', 'exposures') }}
    where exists (select 1 from {{ ref('fairterm', 'included_cells') }})
)

select
    from_state,
    to_state
from signed
group by from_state, to_state
having abs(sum(exposure)) > 1e-9 * sum(abs(exposure)) or abs(sum(events)) > 1e-9 * sum(abs(events))
