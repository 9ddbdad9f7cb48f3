with expected as (
    select * from {{ ref('fairterm', 'expected_rows') }}
),

people as (
    select * from {{ ref('fairterm', 'included_people') }}
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
)

select
    people.person_id,
    transitions.from_state,
    transitions.to_state,
    expected.age,
    expected.year,
    expected.policy_year,
    expected.exposure,
    expected.events
from expected
inner join people on expected.person_index = people.person_index
inner join transitions on expected.transition_index = transitions.transition_index
