with people as (
    select * from {{ ref('checked_people') }}
    where is_first
),

kinds as (
    select * from {{ ref('problem_kinds') }}
),

histories as (
    select
        person_id,
        from_state,
        to_state,
        start_age,
        end_age
    from {{ ref('observed_spells') }}
    union all
    select
        given.person_id,
        given.from_state,
        given.to_state,
        given.start_age,
        given.end_age
    from {{ ref('checked_spells') }} as given
    left join kinds on given.problem = kinds.problem
    where given.problem is null or kinds.action = 'noted'
)

select
    histories.*,
    greatest(histories.start_age, people.opens) as start_in_window,
    least(histories.end_age, people.closes) as end_in_window,
    greatest(histories.start_age, people.opens) < least(histories.end_age, people.closes)
    or (histories.start_age = histories.end_age and histories.start_age between people.opens and people.closes)
        as is_in_window
from histories
inner join people on histories.person_id = people.person_id
