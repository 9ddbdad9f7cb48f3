{% set measures = ['', '_by_amount'] %}
{% set figures = [
    'exposure', 'actual', 'expected', 'variance',
    'exposure_by_amount', 'actual_by_amount', 'expected_by_amount', 'variance_by_amount'
] %}

with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

events as (
    select * from {{ ref('fairterm', 'expected_events') }}
),

levels as (
    select * from {{ ref('fairterm', 'class_levels') }}
),

-- Summing in order makes the result repeatable. A sum is unknown if any part of it is.
by_level as (
    select
        events.basis,
        events.from_state,
        events.to_state,
        levels.dimension,
        levels.level,
        levels.level_order,
        {% for figure in figures %}
            case
                when count(events.{{ figure }}) = count(*) then sum(events.{{ figure }} order by events.class_index)
            end as {{ figure }}{% if not loop.last %},{% endif %}
        {% endfor %}
    from events
    inner join levels
        on
            events.population = levels.population
            and events.crossing = levels.crossing
            and events.class_index = levels.class_index
    group by events.basis, events.from_state, events.to_state, levels.dimension, levels.level, levels.level_order
),

-- Weighted events, or claim amounts, carry the information of this many plain events.
totals as (
    select
        *,
        {% for by in measures %}
            greatest(actual{{ by }} * expected{{ by }} / nullif(variance{{ by }}, 0), 0) as effective_actual{{ by }},
            nullif(
                expected{{ by }} * expected{{ by }} / nullif(variance{{ by }}, 0), 0
            ) as effective_expected{{ by }}{% if not loop.last %},{% endif %}
        {% endfor %}
    from by_level
)

select
    totals.basis,
    totals.from_state || ' -> ' || totals.to_state as transition,
    totals.from_state,
    totals.to_state,
    totals.dimension,
    totals.level,
    totals.level_order,
    {% for by in measures %}
        {% set events = 'totals.effective_actual' ~ by %}
        totals.exposure{{ by }},
        totals.actual{{ by }},
        totals.expected{{ by }},
        totals.actual{{ by }} / nullif(totals.expected{{ by }}, 0) as ratio{{ by }},
        {{ poisson_lower(events, 'settings.normal_quantile') }} / totals.effective_expected{{ by }} as lower{{ by }},
        {{ poisson_upper(events, 'settings.normal_quantile') }} / totals.effective_expected{{ by }} as upper{{ by }},
        case
            when totals.{{ 'variance' if by else 'actual' }}{{ by }} is not null
                then least(1, sqrt(coalesce({{ events }}, 0) / settings.full_credibility_events))
        end as credibility{{ by }}{% if not loop.last %},{% endif %}
    {% endfor %}
from totals
cross join settings
order by totals.basis, totals.from_state, totals.to_state, totals.dimension, totals.level_order
