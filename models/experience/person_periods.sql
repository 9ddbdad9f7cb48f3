with slices as (
    select * from {{ ref('fairterm', 'fitting_rows') }}
),

spells as (
    select * from {{ ref('fairterm', 'spells') }}
),

states as (
    select * from {{ ref('fairterm', 'study_paths') }}
    where steps = 0
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

stays as (
    select
        person_id,
        start_age,
        lag(end_age) over (partition by person_id, from_state order by start_age, end_age) as last_left_at
    from spells
),

-- Only those who return to a state within one year of age have slices to add up, and adding up is the costly part.
returners as (
    select distinct stays.person_id
    from stays
    cross join {{ ref('fairterm', 'study_resolved') }} as settings
    where
        {{ whole_age('stays.last_left_at', 'settings.age_shift') }}
        = {{ whole_age('stays.start_age', 'settings.age_shift') }}
),

people as (
    select
        included.person_index,
        included.person_id,
        returners.person_id is not null as is_returner
    from {{ ref('fairterm', 'included_people') }} as included
    left join returners on included.person_id = returners.person_id
),

{% for name, condition in [('single', 'not people.is_returner'), ('repeated', 'people.is_returner')] %}
    {{ name }}_risks as (
        select
            people.person_id,
            transitions.from_state,
            transitions.to_state,
            {{ axis_columns('slices') }},
            slices.exposure,
            case when slices.ending_transition = transitions.transition_index then 1 else 0 end as events
        from slices
        inner join people on slices.person_index = people.person_index
        inner join states on slices.origin_index = states.origin_index
        inner join transitions on states.from_state = transitions.from_state
        where {{ condition }} and (slices.exposure > 0 or slices.ending_transition = transitions.transition_index)
    ){% if not loop.last %},{% endif %}
{% endfor %}

select
    person_id,
    from_state,
    to_state,
    {{ axis_columns() }},
    round(exposure, 12) as exposure,
    events
from single_risks
union all
select
    person_id,
    from_state,
    to_state,
    {{ axis_columns() }},
    round(sum(exposure), 12) as exposure,
    cast(sum(events) as integer) as events
from repeated_risks
group by person_id, from_state, to_state, {{ axis_columns() }}
