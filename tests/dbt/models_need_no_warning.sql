{{ config(severity='warn') }}

select problem
from {{ ref('fairterm', 'raised_warnings') }}
where severity = 'warn'
