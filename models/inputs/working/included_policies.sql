with policies as (
    select * from {{ ref('read_policies') }}
),

checked as (
    select * from {{ ref('checked_policies') }}
    where problem is null
),

removed as (
    select * from {{ ref('removed_people') }}
    where population = 'policies'
)

select
    policies.person_id,
    policies.protected_group,
    policies.weight,
    policies.response,
    policies.exposure,
    policies.covariates
from checked
inner join policies on checked.source_row = policies.source_row
left join removed on checked.person_id = removed.person_id
where removed.person_id is null
