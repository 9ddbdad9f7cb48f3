-- depends_on: {{ ref('fairterm', 'price_verdict') }}

select * from {{ ref('fairterm', 'claim_prices') }}  -- noqa: AM04
where ({{ fairterm.approval_of('claim_prices') }})
