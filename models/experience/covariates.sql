with settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

bands as (
    select * from {{ ref('fairterm', 'covariate_bands') }}
),

-- The fields differ from study to study, and a map lists them. A number survives its passage through text exactly.
fields as (
    {% for population in ['people', 'applicants', 'policies'] %}
        select
            '{{ population }}' as population,
            person_id,
            unnest(map_keys(cast(covariates as map (varchar, varchar)))) as covariate,
            unnest(map_values(cast(covariates as map (varchar, varchar)))) as written
        from {{ ref('fairterm', 'included_' ~ population) }}
        union all
    {% endfor %}
    select
        'people' as population,
        person_id,
        unnest(map_keys(cast(episodes[1] as map (varchar, varchar)))) as covariate,
        unnest(map_values(cast(episodes[1] as map (varchar, varchar)))) as written
    from {{ ref('fairterm', 'included_people') }}
),

numeric_covariates as (
    select distinct
        population,
        covariate
    from bands
),

typed as (
    select
        fields.population,
        fields.person_id,
        fields.covariate,
        fields.written,
        case when numeric_covariates.covariate is not null then cast(fields.written as double) end as number
    from fields
    left join numeric_covariates
        on fields.population = numeric_covariates.population and fields.covariate = numeric_covariates.covariate
    -- The placeholder of a study without covariates.
    where fields.covariate != '_'
)

select
    typed.population,
    typed.person_id,
    typed.covariate,
    typed.number,
    coalesce(bands.label, typed.written) as label,
    bands.label_order,
    typed.population != 'people' or not settings.has_applicants as is_to_price
from typed
cross join settings
left join bands
    on
        typed.population = bands.population
        and typed.covariate = bands.covariate
        and typed.number >= bands.at_least
        and typed.number < bands.below
union all
select
    'typical' as population,
    'typical' as person_id,
    covariate,
    number,
    label,
    null as label_order,
    false as is_to_price
from {{ ref('fairterm', 'typical_person') }}
