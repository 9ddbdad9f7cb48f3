with applicants as (
    select * from {{ ref('read_applicants') }}
),

checked as (
    select * from {{ ref('checked_applicants') }}
    where problem is null
),

removed as (
    select * from {{ ref('removed_people') }}
    where population = 'applicants'
)

select
    applicants.person_id,
    applicants.protected_group,
    applicants.weight,
    applicants.issue_state,
    applicants.covariates,
    cast(floor(applicants.issue_age) as integer) as issue_age
from checked
inner join applicants on checked.source_row = applicants.source_row
left join removed on checked.person_id = removed.person_id
where removed.person_id is null
