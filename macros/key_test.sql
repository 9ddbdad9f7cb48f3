{# The columns identify a row. Only those in `nullable` may be null. #}
{% test has_key(model, columns, nullable=[]) %}
    select {{ (columns + nullable) | join(', ') }}
    from {{ model }}
    group by {{ (columns + nullable) | join(', ') }}
    having count(*) > 1 {%- for column in columns %} or {{ column }} is null {%- endfor %}
{% endtest %}
