-- depends_on: {{ ref('fairterm', 'price_verdict') }}

select * from {{ ref('fairterm', 'premiums') }}  -- noqa: AM04
where ({{ fairterm.approval_of('premiums') }})
