with settings as (
    select * from {{ ref('study_resolved') }}
)

select
    people.person_id,
    people.protected_group,
    people.weight
from {{ ref('included_people') }} as people
cross join settings
where not settings.has_applicants
union all
select
    person_id,
    protected_group,
    weight
from {{ ref('included_applicants') }}
