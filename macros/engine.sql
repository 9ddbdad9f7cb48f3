{# The SQL that differs between engines. A model that runs on Spark uses nothing else that is not portable. #}

{# The same day some years on; 29 February falls on 28 February in other years. #}
{% macro add_years(day, years) -%}
    {{ adapter.dispatch('add_years', 'fairterm')(day, years) }}
{%- endmacro %}

{% macro default__add_years(day, years) -%}
    cast({{ day }} + to_years(cast({{ years }} as integer)) as date)
{%- endmacro %}

{% macro spark__add_years(day, years) -%}
    add_months({{ day }}, 12 * cast({{ years }} as integer))
{%- endmacro %}


{# The same day some months on, or the last day of a month that lacks it. #}
{% macro add_months(day, months) -%}
    {{ adapter.dispatch('add_months', 'fairterm')(day, months) }}
{%- endmacro %}

{% macro default__add_months(day, months) -%}
    cast({{ day }} + to_months(cast({{ months }} as integer)) as date)
{%- endmacro %}

{% macro spark__add_months(day, months) -%}
    add_months({{ day }}, cast({{ months }} as integer))
{%- endmacro %}


{% macro days_between(earlier, later) -%}
    {{ adapter.dispatch('days_between', 'fairterm')(earlier, later) }}
{%- endmacro %}

{% macro default__days_between(earlier, later) -%}
    date_diff('day', {{ earlier }}, {{ later }})
{%- endmacro %}

{% macro spark__days_between(earlier, later) -%}
    datediff({{ later }}, {{ earlier }})
{%- endmacro %}


{# In a select list: repeats the row for each whole number from `first` to `last`, which must not be below it. #}
{% macro each_whole_number(first, last) -%}
    {{ adapter.dispatch('each_whole_number', 'fairterm')(first, last) }}
{%- endmacro %}

{% macro default__each_whole_number(first, last) -%}
    cast(unnest(generate_series(cast({{ first }} as bigint), cast({{ last }} as bigint))) as integer)
{%- endmacro %}

{% macro spark__each_whole_number(first, last) -%}
    explode(sequence(cast({{ first }} as integer), cast({{ last }} as integer)))
{%- endmacro %}


{# With the verb `filter`, the items for which an expression of `item` holds. With `transform`, its values. #}
{% macro over_items(verb, items, expression) -%}
    {{ adapter.dispatch('over_items', 'fairterm')(verb, items, expression) }}
{%- endmacro %}

{% macro default__over_items(verb, items, expression) -%}
    list_{{ verb }}({{ items }}, lambda item: {{ expression }})
{%- endmacro %}

{% macro spark__over_items(verb, items, expression) -%}
    {{ verb }}({{ items }}, item -> {{ expression }})
{%- endmacro %}


{# Positions count from 1. There is null at 0 and beyond the end. #}
{% macro item_at(items, position) -%}
    {{ adapter.dispatch('item_at', 'fairterm')(items, position) }}
{%- endmacro %}

{% macro default__item_at(items, position) -%}
    list_extract({{ items }}, {{ position }})
{%- endmacro %}

{% macro spark__item_at(items, position) -%}
    get({{ items }}, {{ position }} - 1)
{%- endmacro %}


{% macro item_count(items) -%}
    {{ adapter.dispatch('item_count', 'fairterm')(items) }}
{%- endmacro %}

{% macro default__item_count(items) -%}
    cast(len({{ items }}) as integer)
{%- endmacro %}

{% macro spark__item_count(items) -%}
    size({{ items }})
{%- endmacro %}


{# An aggregate: the items as a list, in the order of their distinct positions. #}
{% macro items_in_order(item, position) -%}
    {{ adapter.dispatch('items_in_order', 'fairterm')(item, position) }}
{%- endmacro %}

{% macro default__items_in_order(item, position) -%}
    list({{ item }} order by {{ position }})
{%- endmacro %}

{% macro spark__items_in_order(item, position) -%}
    transform(array_sort(collect_list(named_struct('place', {{ position }}, 'item', {{ item }}))), pair -> pair.item)
{%- endmacro %}


{% macro as_decimal(number) -%}
    {{ adapter.dispatch('as_decimal', 'fairterm')(number) }}
{%- endmacro %}

{% macro default__as_decimal(number) -%}
    cast({{ number }} as decimal(38, 15))
{%- endmacro %}

{# dbt-spark turns ANSI mode off, so a number too large would become null and drop out of its sum. #}
{% macro spark__as_decimal(number) -%}
    case
        when abs({{ number }}) >= 1e23 then raise_error('A weight is too large to sum. Divide all weights by a constant.')
        else cast({{ number }} as decimal(38, 15))
    end
{%- endmacro %}


{# An aggregate: the distinct texts in order, one to a line. #}
{% macro distinct_lines(text) -%}
    {{ adapter.dispatch('distinct_lines', 'fairterm')(text) }}
{%- endmacro %}

{% macro default__distinct_lines(text) -%}
    string_agg(distinct {{ text }}, chr(10) order by {{ text }})
{%- endmacro %}


{% macro text_literal(text) -%}
    {{ adapter.dispatch('text_literal', 'fairterm')(text) }}
{%- endmacro %}

{% macro default__text_literal(text) -%}
    '{{ text | replace("'", "''") }}'
{%- endmacro %}
