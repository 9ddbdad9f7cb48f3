with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

outside as (
    select
        person_id,
        protected_group
    from {{ ref('fairterm', 'included_prices') }}
    union all
    select
        person_id,
        protected_group
    from {{ ref('fairterm', 'included_decisions') }}
),

members as (
    select
        protected_group,
        1 as fitted,
        0 as priced,
        null as in_cells
    from {{ ref('fairterm', 'included_people') }}
    union all
    select
        protected_group,
        case when population = 'policies' then 1 else 0 end as fitted,
        1 as priced,
        null as in_cells
    from {{ ref('fairterm', 'priced_people') }}
    union all
    select
        protected_group,
        0 as fitted,
        0 as priced,
        fewest_people as in_cells
    from {{ ref('fairterm', 'included_cells') }}
    where is_first
    union all
    select
        protected_group,
        0 as fitted,
        count(distinct person_id) as priced,
        null as in_cells
    from outside
    where protected_group is not null
    group by protected_group
    union all
    -- A group may be known only by people's chances of it.
    select
        protected_group,
        0 as fitted,
        0 as priced,
        null as in_cells
    from {{ ref('fairterm', 'group_keys') }}
),

sizes as (
    select
        protected_group,
        case when count(in_cells) = 0 or sum(fitted) > 0 then cast(sum(fitted) as bigint) end as people,
        {{ repeatable_sum('in_cells') }} as in_cells,
        cast(sum(priced) as bigint) as people_to_price
    from members
    group by protected_group
)

select
    sizes.protected_group,
    sizes.people,
    sizes.people_to_price,
    row_number() over (
        order by
            coalesce(group_keys.group_key = settings.reference_key, false) desc,
            sizes.protected_group = 'unknown' asc,
            sizes.in_cells desc nulls last,
            sizes.people desc,
            sizes.people_to_price desc,
            sizes.protected_group asc
    ) = 1 as is_reference
from sizes
inner join {{ ref('fairterm', 'group_keys') }} as group_keys on sizes.protected_group = group_keys.protected_group
cross join settings
order by sizes.protected_group
