{# A sum of floats depends on their order, which varies between runs. A sum of decimals does not. #}
{% macro repeatable_sum(value) -%}
    cast(sum({{ fairterm.as_decimal(value) }}) as double)
{%- endmacro %}


{# Byar's bounds for the mean of a Poisson count, at a quantile `z` of the normal distribution. #}
{% macro poisson_lower(count, z) -%}
    case
        when {{ count }} > 0
            then {{ count }} * power(greatest(1 - 1 / (9 * {{ count }}) - {{ z }} / (3 * sqrt({{ count }})), 0), 3)
        else 0
    end
{%- endmacro %}

{% macro poisson_upper(count, z) -%}
    ({{ count }} + 1) * power(1 - 1 / (9 * ({{ count }} + 1)) + {{ z }} / (3 * sqrt({{ count }} + 1)), 3)
{%- endmacro %}
