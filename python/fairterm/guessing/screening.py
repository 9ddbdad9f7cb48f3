"""Which columns may be covariates: those that describe a person at entry, and that a build can use as they are."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import spearmanr

from fairterm.audit.hindsight import hindsight, is_row_number
from fairterm.core.clock import AXES, CLOCK
from fairterm.core.covariates import column_of
from fairterm.core.labels import RESERVED_FOR_POLICIES, header_key
from fairterm.guessing import names
from fairterm.guessing.endings import flag_rank
from fairterm.guessing.reading import Reading
from fairterm.guessing.sheet import Field

_MOST_LEVELS = 25
# A covariate costs the people who lack it, and the events and exposure should be those of the file.
_MOST_MISSING = 0.001
_SAMPLED = 5000


def reasons_to_leave_out(reading: Reading, fields: Sequence[Field]) -> dict[str, str]:
    """Each as the rest of a sentence about the column."""
    later = {each.name: reason for each in fields if (reason := next(_after_entry(reading, each), None))}
    suspects = [each for each in fields if each.name in later and each.is_number and not is_row_number(each.numbers)]
    reasons = (
        _series(fields)
        | later
        | {each.name: reason for each in fields if (reason := next(_unusable(reading, each), None))}
    )
    lacking = np.zeros(len(reading.sheet), bool)
    for field in (each for each in fields if each.name not in reasons):
        missing = field.values.is_null().to_numpy()
        if (lacking | missing).mean() > _MOST_MISSING:
            reasons[field.name] = f"is missing in {missing.sum():,} row(s), which a build would exclude"
        elif alike := next((each for each in suspects if _move_together(field, each)), None):
            reasons[field.name] = f"moves with {alike}, which is left out"
        else:
            lacking |= missing
    return reasons


def _series(fields: Sequence[Field]) -> dict[str, str]:
    """Such as bp1, bp2 and bp3, but not x1, x2 and x3."""
    stems = {each.name: found[1] for each in fields if (found := re.fullmatch(r"(\D{2,})\d+", each.name))}
    counts = Counter(stems.values())
    return {name: "is one of a numbered series, as of later visits" for name, stem in stems.items() if counts[stem] > 2}


def _unusable(reading: Reading, field: Field) -> Iterator[str]:
    is_policy = reading.role == "policies"
    is_day = field.distinct > _MOST_LEVELS and field.is_called(names.START_DATE[-1])
    if field.is_called(names.ROW_NUMBER) or any(map(field.is_called, names.PERSON_ID)) or field.has_word("id"):
        yield "looks like an identifier"
    if field.is_number and field.distinct > 2 and field.is_called(names.PLACE_CODE):
        yield "looks like a code for a place or a group; as a category it is C(...)"
    if field.is_on_calendar or field.has_word("date|dt|year|yr") or field.is_called(r".*(date|yr|year)") or is_day:
        yield "looks like a date or a year"
    if not is_policy and field.has_word("age.*") and field.is_called(names.OTHER_AGE):
        yield "looks like an age"
    reserved = RESERVED_FOR_POLICIES if is_policy else (*RESERVED_FOR_POLICIES, *CLOCK, *AXES, "status", "events")
    if header_key(field.name) in reserved or "`" in field.name:
        yield "needs another name under `columns` before a formula can use it"
    if field.fault:
        yield "is not plainly numbers or plainly labels; say which under `types`"
    if field.distinct < 2 or (not field.is_number and field.distinct > _MOST_LEVELS):
        yield f"has {field.distinct:,} distinct value(s)"
    if reading.role == "cells" and field.is_number and field.distinct > _MOST_LEVELS:
        yield "looks like a sum over each cell"


def _after_entry(reading: Reading, field: Field) -> Iterator[str]:
    if field.name in reading.later:
        yield reading.later[field.name]
    if reading.role != "cells" and not field.is_date and (sign := hindsight(column_of(field.values), reading.outcomes)):
        yield sign.reason
    if (
        field.values.has_nulls()
        and ((filled := field.values.is_not_null().to_numpy()) == reading.outcomes.any_event).all()
    ):
        yield f"is filled in only for the {filled.sum():,} who had an event"
    if reading.times and field.is_number and _lies_within(field.numbers, reading.times.numbers):
        yield f"is never more than {reading.times}, like the time of something that happened during it"
    is_past = field.has_word(names.AT_ENTRY) or field.is_called(names.STATUS_AT_ENTRY)
    is_cost = any(map(field.is_called, [*names.CLAIM_COST, *names.CLAIM_COUNT]))
    if not is_past and (flag_rank(field) or field.has_word(names.AFTER_ENTRY) or is_cost):
        yield "is named like something that is known only after entry"
    is_time = field.is_called(names.FOLLOW_UP) or field.is_called(names.TIME) or field.has_word("wait.*|dur.*")
    if reading.role != "policies" and is_time and field.distinct > 2:
        yield "is named like a length of time, which may not be known at entry"


def _lies_within(values: np.ndarray, times: np.ndarray) -> bool:
    """Whether none exceeds the follow-up, though many would if the two were unrelated."""
    both = ~np.isnan(values + times)
    values, times = values[both], times[both]
    by_chance = np.searchsorted(np.sort(times), values).sum() / max(len(times), 1)
    return bool(by_chance > 10 and (values > times).sum() <= 0.02 * by_chance)


def _move_together(field: Field, other: Field) -> bool:
    if not field.is_number or field is other:
        return False
    rows = np.flatnonzero(~np.isnan(field.numbers + other.numbers))[:_SAMPLED]
    first, second = field.numbers[rows], other.numbers[rows]
    return len(rows) > 20 and np.ptp(first) > 0 and np.ptp(second) > 0 and abs(spearmanr(first, second).statistic) > 0.8
