-- A remedy must exist in the layout that the study has.
with for_lives (problem, explanation) as (
    values
    (
        'conflicting_rows',
        'an earlier row has the same identifier and other values. Keep one row, choose it with exit_row, '
        || 'or count each row as a life with columns: {person_id: null}.'
    ),
    ('no_birth_date', 'dates need a birth_date, or a start_date with a start_age. Fill them in.'),
    ('missing_time', 'the time is missing. Fill it in; a life in force lasts until `window.end_date`, if that is set.'),
    ('age_out_of_range', 'an age is outside 0 to 120. Correct the row, or the `time_unit` of a follow-up.'),
    ('exit_before_entry', 'the life ends before it starts. Correct it.'),
    ('entry_after_start', 'the state is entered after the life starts. Give the time at which it began, or none.')
)

select
    kinds.problem,
    kinds.action,
    kinds.explanation,
    coalesce(case when settings.has_lives then for_lives.explanation end, kinds.explanation) as explanation_for_people
from (
    values
    ('missing_id', 'row_excluded', 'there is no identifier. Fill it in.'),
    ('duplicate_row', 'merged', 'it repeats an earlier row, and is counted once.'),
    (
        'conflicting_rows', 'person_excluded',
        'an earlier row has other values for this person. Keep one row, or order them by a filled first_by column.'
    ),
    (
        'tied_rows', 'person_excluded',
        'an earlier row has other values for this person, and the rows tie on first_by. '
        || 'Name a column that changes from row to row, or keep one row.'
    ),
    ('missing_covariate', 'person_excluded', 'a covariate is missing. Fill it in, or map missing values to a level.'),
    ('bad_weight', 'person_excluded', 'the weight is missing or negative. Correct it.'),
    ('no_birth_date', 'person_excluded', 'dates need a birth_date in people. Add it.'),
    ('age_out_of_range', 'person_excluded', 'an age is outside 0 to 120. Correct the age or the dates.'),
    ('not_in_people', 'person_excluded', 'people has no such person_id. Check that both inputs write it alike.'),
    ('no_history', 'person_excluded', 'there is no record of this person alive. Check the person_id in both inputs.'),
    (
        'leading_zeros_differ', 'person_excluded',
        'the other input writes this person_id with other leading zeros. Give both inputs types: {person_id: number}.'
    ),
    ('outside_window', 'left_out', 'the history lies wholly outside the window.'),
    (
        'missing_time', 'person_excluded',
        'an age or date is missing. Fill it in; a spell that is still open ends at the end of the window, if set.'
    ),
    ('missing_state', 'person_excluded', 'the state is missing. Fill it in.'),
    ('state_not_seen', 'row_excluded', 'the state is missing, so the observations around it are used.'),
    ('state_unknown', 'noted', 'the state is missing, so the visit shows only that the person was alive.'),
    ('missing_response', 'person_excluded', 'the response is missing. Fill it in; no claim is 0.'),
    ('bad_exposure', 'person_excluded', 'the exposure is missing, zero or negative. Correct it.'),
    ('missing_price', 'person_excluded', 'the price is missing. Fill it in.'),
    ('bad_price', 'person_excluded', 'a price must be above zero. Correct it, or leave out refunds and cancellations.'),
    ('bad_issue_age', 'person_excluded', 'the issue_age is missing, or outside 0 to 120. Correct it.'),
    (
        'repeated_person', 'person_excluded',
        'an earlier row has other values for this person. Keep one row, '
        || 'or count each row as a person with columns: {person_id: null}.'
    ),
    ('exit_before_entry', 'person_excluded', 'the spell ends before it starts. Correct it.'),
    ('overlap', 'person_excluded', 'the spell starts before the one before it ends. Correct one of them.'),
    ('two_states_at_once', 'person_excluded', 'the person is in two states at one time. Correct one of the rows.'),
    ('change_outside_graph', 'person_excluded', 'the change is not among the transitions. Add it, or correct the row.'),
    (
        'after_absorbing_state', 'row_excluded',
        'it follows death or another state that cannot be left, where the history is cut.'
    ),
    ('alive_after_death', 'noted', 'the last time known alive is after the death. The death counts.'),
    ('cut_at_death', 'noted', 'the spell runs past the death in people, and is cut there.'),
    (
        'entry_after_start', 'person_excluded',
        'the state is entered after the spell starts. Give the time at which the stay in from_state began, or none.'
    ),
    (
        'entry_in_other_state', 'person_excluded',
        'an earlier spell shows the person in another state after this entry. Correct one of them.'
    ),
    (
        'unknown_entry', 'person_excluded',
        'it is not known when the state began. Give entered_date or entered_age, '
        || 'or set `clocks.time_in_state.unknown_entry` to at_start.'
    ),
    ('entry_not_used', 'noted', 'the other spells show another entry into the state, and that one is used.'),
    (
        'issue_after_start', 'person_excluded',
        'the policy is issued after the history starts. Correct the issue, or leave out the time before it.'
    ),
    ('bad_time_in_state', 'person_excluded', 'the time in state at issue cannot be told. Correct the row.'),
    ('bad_policy_year', 'person_excluded', 'the policy year is a whole number from 1. Correct it.'),
    ('missing_start', 'person_excluded', 'the age at the start cannot be told, as a value is missing. Fill it in.'),
    ('missing_event', 'person_excluded', 'it is not known whether the event happened. Fill it in.'),
    ('no_exit_row', 'person_excluded', 'no row of this life is its exit_row. Add one.'),
    ('row_not_used', 'row_excluded', 'the row is neither the exit_row nor the row of an event.'),
    ('event_after_exit', 'noted', 'the event follows the exit, and is not counted.'),
    ('event_before_start', 'noted', 'the event is before the start, so the life starts in its state.'),
    (
        'event_not_followed', 'noted',
        'the follow-up for the event ends before the exit, and the life is taken to stay free of it until then. '
        || 'That understates its rate. To censor the life there, derive its end and status under `columns`.'
    ),
    ('gap', 'noted', 'the spell starts after the one before it ends. The time between is not exposure.'),
    ('no_change', 'noted', 'the spell ends in its own state, and counts as censored.'),
    (
        'death_not_used', 'noted',
        'the history ends before this death, or in another state that cannot be left, so the death is not counted.'
    )
) as kinds (problem, action, explanation)
left join for_lives on kinds.problem = for_lives.problem
cross join {{ ref('fairterm', 'study_resolved') }} as settings
