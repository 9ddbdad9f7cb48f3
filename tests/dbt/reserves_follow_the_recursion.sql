{{ fairterm.use_default_settings() }}

-- Reserve and premiums pay for the year's benefits and for the reserve that is expected a year on.
with reserves as (
    select * from {{ ref('fairterm', 'reserve_recursion') }}
    where has_moves
),

moves as (
    select * from {{ ref('fairterm', 'reserve_moves') }}
)

select opening.model_point
from reserves as opening
left join moves
    on
        opening.basis = moves.basis
        and opening.product = moves.product
        and opening.kind = moves.kind
        and opening.model_point = moves.model_point
        and opening.duration = moves.duration
        and opening.place = moves.place
left join reserves as closing
    on
        opening.basis = closing.basis
        and opening.product = closing.product
        and opening.kind = closing.kind
        and opening.model_point = closing.model_point
        and opening.duration + 1 = closing.duration
        and moves.next_place = closing.place
group by opening.basis, opening.product, opening.kind, opening.model_point, opening.duration, opening.place
having (
    abs(
        max(opening.reserve + opening.premiums - opening.benefits)
        - coalesce(sum(opening.discount * moves.probability * closing.reserve), 0)
    ) <= 1e-8 * (1 + max(abs(opening.reserve) + opening.premiums + opening.benefits))
) is not true
