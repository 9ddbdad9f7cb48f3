with spells as (
    select
        histories.person_id,
        histories.from_state,
        histories.start_in_window as start_age,
        as_read.content_hash,
        as_read.covariates,
        row_number() over (
            partition by histories.person_id order by histories.start_age, histories.end_age, histories.source_row
        ) as position
    from {{ ref('fairterm', 'history_spells') }} as histories
    inner join {{ ref('fairterm', 'read_spells') }} as as_read on histories.source_row = as_read.source_row
    where histories.is_in_window and as_read.content_hash is not null
),

grouped as (
    select
        *,
        min(position) over (partition by person_id, content_hash) as first_position
    from spells
)

select
    person_id,
    from_state,
    start_age,
    covariates,
    position = first_position as is_first,
    cast(dense_rank() over (partition by person_id order by first_position) - 1 as integer) as episode
from grouped
