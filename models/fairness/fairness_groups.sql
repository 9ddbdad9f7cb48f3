with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

means as (
    select
        of_group.*,
        of_group.known_people < settings.min_group_size as is_suppressed,
        least(of_group.known_people, of_group.reference_people) >= settings.min_group_size
        and of_group.reference_premium is not null as is_compared
    from {{ ref('fairterm', 'group_means') }} as of_group
    cross join settings
    where of_group.band_age is null
)

select
    basis,
    product,
    protected_group,
    is_reference,
    people,
    is_inferred,
    is_suppressed,
    case when is_inferred then expected_people end as inferred_people,
    case when not is_suppressed then mean_issue_age end as mean_issue_age,
    case when not is_suppressed then mean_premium end as mean_premium,
    case when not is_suppressed then mean_level_premium end as mean_level_premium,
    case when is_compared then mean_ratio end as ratio_to_reference,
    case when is_compared then ratio_within_age end as ratio_within_age,
    case when is_compared then level_ratio_within_age end as level_ratio_within_age
from means
order by product, basis, protected_group
