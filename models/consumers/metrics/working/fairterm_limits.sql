select
    limit_name,
    basis,
    product,
    protected_group,
    severity,
    status,
    cast('{{ run_started_at.date() }}' as date) as built_on
from {{ ref('fairterm', 'limit_checks') }}
