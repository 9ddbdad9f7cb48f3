{{ config(severity='warn') }}

select limit_name
from {{ ref('fairterm', 'limit_checks') }}
where status in ('suppressed', 'not_comparable') or (severity = 'warn' and status != 'met')
