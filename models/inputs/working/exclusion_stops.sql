with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

unusable_files as (
    select count(*) as findings from {{ ref('fairterm', 'file_findings') }}
    where action = 'stopped'
),

included as (
    {% for population in ['people', 'applicants', 'policies', 'prices', 'decisions'] %}
        select
            '{{ population }}' as population,
            count({{ 'distinct person_id' if population == 'prices' else '*' }}) as people
        from {{ ref('fairterm', 'included_' ~ population) }}
        {% if not loop.last %}union all{% endif %}
    {% endfor %}
),

-- A row without an identifier could be anyone, so it counts as a person excluded.
removals as (
    select
        population,
        is_excluded
    from {{ ref('fairterm', 'removed_people') }}
    where not is_second_spelling
    union all
    select
        population,
        true as is_excluded
    from {{ ref('fairterm', 'record_problems') }}
    where problem = 'missing_id'
),

counted as (
    select
        included.population,
        included.people as included,
        count(case when removals.is_excluded then 1 end) as excluded
    from included
    inner join removals on included.population = removals.population
    group by included.population, included.people
)

select
    counted.population as input,
    'all' as record,
    'too_many_excluded' as problem,
    'stopped' as action,
    case
        when counted.excluded = 0 then 'no one''s history lies in the window. Widen `window`.'
        else
            cast(counted.excluded as string) || ' of ' || cast(counted.excluded + counted.included as string)
            || ' ' || counted.population || ' are excluded, '
            || case
                when counted.included = 0 then 'which leaves no one. Correct the data.'
                else
                    'more than the share of ' || cast(settings.max_excluded as string)
                    || ' that `max_excluded` allows. Correct the data, or raise it.'
            end
    end as message
from counted
cross join settings
cross join unusable_files
where
    unusable_files.findings = 0
    and (counted.included = 0 or counted.excluded / (counted.excluded + counted.included) > settings.max_excluded)
