select * from {{ ref('fitted_bases') }}
union all
select * from {{ ref('given_bases') }}
