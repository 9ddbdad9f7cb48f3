with prices as (
    {{ checked_buyers(ref('fairterm', 'read_prices'), 'basis, product, person_id') }}
)

select
    source_row,
    origin,
    file_row,
    person_id,
    case
        when shared_problem = 'conflicting_rows' then 'repeated_person'
        when shared_problem is not null then shared_problem
        when price is null then 'missing_price'
        when price <= 0 then 'bad_price'
        when has_issue_ages and (issue_age is null or {{ is_impossible_age('issue_age') }}) then 'bad_issue_age'
    end as problem,
    case when price <= 0 then 'price ' || cast(price as string) end as detail
from prices
