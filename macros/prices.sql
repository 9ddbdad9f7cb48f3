{# In unit_prices: where a product has `tariffs`, every basis is audited among the people whom they price. #}
{% macro is_audited(product, person_id) -%}
    not exists (select 1 from tariffs where tariffs.product = {{ product }})
    or exists (select 1 from tariffs where tariffs.product = {{ product }} and tariffs.person_id = {{ person_id }})
{%- endmacro %}


{# The price of a row of unit_prices in the form of a row of `tariffs`. #}
{% macro in_form_of(tariffs, prices) -%}
    case when {{ tariffs }}.premium = 'level' then {{ prices }}.level_price else {{ prices }}.price end
{%- endmacro %}


{#
    Who pays more or less, by the `keys`, band of age and group. It ends a query that has `settings`, and `compared`
    with each person's `price`, `old_price` and `band_age`.
#}
{% macro price_changes(keys) -%}
{%- set key = keys | join(', ') -%}
members as (
    {{ fairterm.by_group('compared', keys + ['band_age', 'weight', 'price', 'old_price']) }}
),

bands as (
    select
        {{ key }},
        band_age,
        protected_group,
        is_inferred,
        {{ fairterm.repeatable_sum('chance') }} as people,
        {{ fairterm.repeatable_sum('chance * chance') }} as squared_chances,
        {{ fairterm.repeatable_sum('chance * weight') }} as weight,
        {{ fairterm.repeatable_sum('case when price - old_price > 1e-9 * abs(old_price) then chance * weight else 0 end') }}
            as more,
        {{ fairterm.repeatable_sum('case when old_price - price > 1e-9 * abs(old_price) then chance * weight else 0 end') }}
            as less,
        {{ fairterm.repeatable_sum('chance * weight * (price - old_price)') }} as change,
        {{ fairterm.repeatable_sum('chance * weight * abs(price - old_price)') }} as distance,
        {{ fairterm.repeatable_sum('chance * weight * old_price') }} as old_total
    from members
    group by {{ key }}, band_age, protected_group, is_inferred
),

-- Each band counts once by itself and once in the total, and likewise each group. Those `unknown` are in the total
-- already where their groups are inferred.
spread as (
    select
        bands.*,
        case when scope.by_age then bands.band_age end as scope_age,
        case when scope.by_group then bands.protected_group else 'all' end as scope_group
    from bands
    cross join (values (true, true), (true, false), (false, true), (false, false)) as scope (by_age, by_group)
    where not (scope.by_age and bands.band_age is null) and not (scope.by_group and bands.protected_group = 'all')
    qualify scope.by_group or bands.is_inferred = max(bands.is_inferred) over (partition by {{ key }})
),

totals as (
    select
        {{ key }},
        scope_age,
        scope_group,
        is_inferred,
        case
            when scope_group = 'all' then {{ fairterm.repeatable_sum('people') }}
            else {{ fairterm.known_size(fairterm.repeatable_sum('people'), fairterm.repeatable_sum('squared_chances')) }}
        end as known_people,
        {% for figure in ['people', 'weight', 'more', 'less', 'change', 'distance', 'old_total'] %}
            {{ fairterm.repeatable_sum(figure) }} as {{ figure }}{% if not loop.last %},{% endif %}
        {% endfor %}
    from spread
    group by {{ key }}, scope_age, scope_group, is_inferred
),

shown as (
    select
        totals.*,
        coalesce({{ fairterm.band_label('totals.scope_age', 'settings.audit_age_band') }}, 'all') as age_band,
        totals.known_people < settings.min_group_size as is_suppressed,
        case when totals.known_people >= settings.min_group_size then nullif(totals.weight, 0) end as shown_weight,
        case when totals.known_people >= settings.min_group_size then nullif(totals.old_total, 0) end as shown_total
    from totals
    cross join settings
)

select
    {{ key }},
    age_band,
    scope_age as band_age,
    scope_group as protected_group,
    people,
    is_inferred,
    is_suppressed,
    more / shown_weight as share_paying_more,
    less / shown_weight as share_paying_less,
    change / shown_total as mean_change,
    distance / shown_total as mean_absolute_change
from shown
order by {{ keys | reverse | join(', ') }}, band_age nulls first, protected_group
{%- endmacro %}
