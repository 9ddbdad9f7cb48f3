{#
    The rows of `prices` once for each group that the person may be in. `chance` is the weight in that group's figures,
    and `is_recorded` marks the group of the record. People without a record also stay together as `unknown`.
#}
{% macro by_group(prices, carried) -%}
    {%- set kept -%}
        {%- for column in carried %}prices.{{ column }}, {% endfor -%}
    {%- endset -%}
    with inferred as (
        select distinct population from {{ ref('fairterm', 'group_chances') }}
    )

    select {{ kept }} prices.protected_group, 1 as chance, true as is_recorded, false as is_inferred
    from {{ prices }} as prices
    left join inferred on prices.population = inferred.population
    where inferred.population is null or prices.protected_group = 'unknown'
    union all
    select
        {{ kept }} chances.protected_group,
        chances.chance,
        chances.protected_group = prices.protected_group as is_recorded,
        true as is_inferred
    from {{ prices }} as prices
    inner join {{ ref('fairterm', 'group_chances') }} as chances
        on prices.population = chances.population and prices.person_id = chances.person_id
{%- endmacro %}


{# A group's people; or fewer, if weights of both signs leave its figures only as sure as so many would. #}
{% macro known_size(chances, squared_chances) -%}
    least({{ chances }}, pow({{ chances }}, 2) / greatest({{ squared_chances }}, 1e-300) + 1e-9)
{%- endmacro %}
