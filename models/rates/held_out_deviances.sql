select
    scores.basis,
    scores.compared_with,
    scores.from_state,
    scores.to_state,
    scores.people,
    scores.deviance,
    scores.difference,
    scores.std_error,
    case
        when scores.basis = scores.compared_with then null
        -- Two ways to the same rates differ by rounding, which has next to no standard error.
        when abs(scores.difference) <= settings.normal_quantile * scores.std_error + 1e-6 * abs(scores.deviance)
            then 'unclear'
        when scores.difference < 0 then 'better'
        else 'worse'
    end as verdict,
    scores.failure
from {{ ref('fairterm', 'paired_deviances') }} as scores
cross join {{ ref('fairterm', 'study_resolved') }} as settings
order by scores.basis, scores.compared_with, scores.from_state, scores.to_state
