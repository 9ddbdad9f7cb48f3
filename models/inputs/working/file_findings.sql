{% for input in (fairterm.record_inputs() | list) + ['cells'] %}
    select
        '{{ input }}' as input,
        finding_record as record,
        finding as problem,
        finding_action as action,
        finding_message as message
    from {{ ref('fairterm', 'read_' ~ input) }}
    where source_row is null
    {% if not loop.last %}union all{% endif %}
{% endfor %}
