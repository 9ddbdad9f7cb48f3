-- Every spell that ends in a change is one event, and each transition has all the time spent in its state.
with spells as (
    select * from {{ ref('fairterm', 'spells') }}
),

in_state as (
    select
        from_state,
        sum(end_age - start_age) as years
    from spells
    group by from_state
),

changes as (
    select
        from_state,
        to_state,
        count(*) as events
    from spells
    where to_state is not null
    group by from_state, to_state
),

totals as (
    select
        from_state,
        to_state,
        sum(exposure) as exposure,
        sum(events) as events
    from {{ ref('fairterm', 'exposures') }}
    where not exists (select 1 from {{ ref('fairterm', 'included_cells') }})
    group by from_state, to_state
)

select coalesce(totals.from_state, changes.from_state, in_state.from_state) as from_state
from totals
full join changes on totals.from_state = changes.from_state and totals.to_state = changes.to_state
full join in_state on totals.from_state = in_state.from_state
where
    coalesce(totals.events, 0) != coalesce(changes.events, 0)
    or abs(coalesce(totals.exposure, 0) - coalesce(in_state.years, 0)) > 1e-8 * (1 + coalesce(in_state.years, 0))
