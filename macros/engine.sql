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
