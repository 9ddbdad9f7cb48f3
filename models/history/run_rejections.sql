-- A rejected run never reaches the warehouse, so the next `fairterm build` that passes adds its rows.
select
    run_id,
    started_at,
    name,
    fairterm_version,
    {% for column in ['kind', 'cause', 'basis', 'product', 'protected_group', 'metric'] %}
        cast(null as varchar) as {{ column }},
    {% endfor %}
    cast(null as double) as minimum,
    cast(null as double) as maximum,
    cast(null as double) as value
from {{ ref('fairterm', 'run_history') }}
where false
