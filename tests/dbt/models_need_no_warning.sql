{{ config(severity='warn') }}

select problem
from {{ ref('fairterm', 'model_warnings') }}
where severity = 'warn'
