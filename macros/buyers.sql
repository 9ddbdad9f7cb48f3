{# Applicants, policies, and outside prices and decisions are all a row for each buyer. #}

{# The rows of `as_read`, with the `shared_problem` that a row of any kind can have. `key` tells rows apart. #}
{% macro checked_buyers(as_read, key='person_id') -%}
    select
        *,
        case
            when person_id is null then 'missing_id'
            when content_hash != first_value(content_hash) over by_row then 'conflicting_rows'
            when row_number() over by_row > 1 then 'duplicate_row'
            when missing_covariates is not null then 'missing_covariate'
            when weight is null or weight < 0 then 'bad_weight'
        end as shared_problem
    from {{ as_read }}
    where source_row is not null
    window by_row as (partition by {{ key }} order by source_row)
{%- endmacro %}


{# The rows as read that have no problem, of buyers who are not removed. #}
{% macro included_buyers(population) -%}
    select as_read.*
    from {{ ref('fairterm', 'checked_' ~ population) }} as checked
    inner join {{ ref('fairterm', 'read_' ~ population) }} as as_read on checked.source_row = as_read.source_row
    left join {{ ref('fairterm', 'removed_people') }} as removed
        on checked.person_id = removed.person_id and removed.population = '{{ population }}'
    where checked.problem is null and removed.person_id is null
{%- endmacro %}
