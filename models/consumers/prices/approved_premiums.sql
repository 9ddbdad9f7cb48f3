-- depends_on: {{ ref('fairterm', 'price_verdict') }}

select * from {{ ref('fairterm', 'premiums') }}
where ({{ fairterm.approval_of('premiums') }})
