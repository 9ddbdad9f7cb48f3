select problem
from {{ ref('fairterm', 'model_warnings') }}
where severity = 'fail'
