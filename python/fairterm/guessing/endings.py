"""The columns that say whether something happened, and the column of times that goes with each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairterm.core.labels import words_of
from fairterm.guessing import names
from fairterm.guessing.sheet import Field, spelt

_MOST_CODES = 12
_OF_DEATH = rf"{names.DEATH}|os|surv|survival|overallsurvival|srv|vital|life|d|alive|isalive|living|surviv(ed|or|e)"


@dataclass(frozen=True)
class Ending:
    """`rivals` are columns that would have done about as well as the flag or the time."""

    flag: Field
    time: Field | None
    rivals: Sequence[Field] = ()

    @property
    def is_death(self) -> bool:
        timed = self.time is not None and flag_rank(self.flag) >= 3 and spelt(stem(self.time), _OF_DEATH)
        return flag_rank(self.flag) == 5 or spelt(stem(self.flag), _OF_DEATH) or (timed and not stem(self.flag))


def stem(field: Field) -> str:
    """The part of a name that says which event: `p` in `ptime` and `pstat`, and nothing in `futime` or `status`."""
    if field.is_called(names.FLAG) or (field.is_called(names.CENSORING) and not field.has_word(r"\d+")):
        return ""
    words = [each for each in words_of(field.name) if not re.fullmatch(r"to|in|of|is|at|until|fu|obs|dt", each)]
    if len(words) > 1:
        words = [each for each in words if each not in ("s", "t", "d", "e", "ind")]
    left = re.sub(names.GENERIC, "", "".join(words))
    return "" if field.is_called(names.FOLLOW_UP) and not spelt(left, _OF_DEATH) else left


def flag_rank(field: Field) -> int:
    """From 5, for a column that says who died, down to 0, for one that says nothing of events."""
    if field.is_date or not field.distinct or field.is_called(names.STATUS_AT_ENTRY):
        return 0
    is_code = not field.is_number or not (field.known % 1).any()
    if field.is_called(names.CAUSE) and is_code:
        return 2
    if field.distinct > _MOST_CODES or not is_code:
        return 0
    labels = [] if field.is_number else [each for each in field.levels if len(each) > 1 or field.distinct == 2]
    has_dead, has_censored = (
        any(spelt(each, kind) for each in labels) for kind in (names.DEAD_LABEL, names.CENSORED_LABEL)
    )
    is_flag = field.distinct <= 3
    if (has_dead and has_censored) or (field.has_word(names.DEATH) and field.distinct <= 6):
        return 5
    if field.is_called(names.FLAG) or field.is_called(names.CENSORING) or (is_flag and field.is_called(names.SURVIVAL)):
        return 4
    is_named = field.has_word(names.EVENT) or field.is_called(names.PART_OF_FLAG) or words_of(field.name)[1:] == ["s"]
    is_named = is_named or field.is_called(rf".*({names.DEATH})|os|pfs|rfs|dfs|survival|surv")
    return 3 if has_dead or (is_flag and is_named and not field.has_word(names.AT_ENTRY)) else 0


def is_time(field: Field) -> bool:
    """Whether it could hold times, whatever its name."""
    if not field.is_number or field.is_on_calendar or field.distinct < 4 or field.has_word("age|year|yr"):
        return field.is_number and not field.is_on_calendar and field.distinct > 2 and field.is_called(names.FOLLOW_UP)
    return bool((field.known < 0).mean() < 0.05)


def endings(fields: Sequence[Field]) -> list[Ending]:
    """Each flag with its time. The exit comes first: death, or else what is followed longest."""
    times = [each for each in fields if is_time(each) and each.values.null_count() < 0.5 * len(each.values)]
    flags = [each for each in fields if flag_rank(each)]
    flags += [
        each for each in fields if each.is_binary and each not in flags and any(_shares_stem(each, t) for t in times)
    ]
    found = [_with_time(flag, [each for each in times if each is not flag]) for flag in flags]
    if not found:
        return _unnamed(fields, times)
    longest = max((np.nanmean(each.time.numbers) for each in found if each.time), default=0.0)

    def rank(ending: Ending) -> tuple[bool, bool, float]:
        is_longest = ending.time is not None and np.nanmean(ending.time.numbers) >= longest
        # A flag of censoring is the harder to read.
        clarity = flag_rank(ending.flag) - 1.5 * ending.flag.is_called(names.CENSORING)
        return ending.is_death and ending.flag.distinct > 1, is_longest, clarity

    first, *others = sorted(found, key=rank, reverse=True)
    apart = [] if first.is_death else [each for each in others if each.time not in (None, first.time)]
    rivals = [each.flag for each in others if rank(each) == rank(first) or each in apart]
    return [Ending(first.flag, first.time, [*first.rivals, *rivals]), *others]


def _with_time(flag: Field, times: Sequence[Field]) -> Ending:
    scores = {time: score for time in times if (score := _affinity(flag, time)) > 0}
    if not scores:
        return Ending(flag, None)
    best = max(scores, key=lambda time: scores[time])
    rivals = [time for time in scores if time is not best and scores[time] > scores[best] - 1]
    return Ending(flag, best, [time for time in rivals if not np.corrcoef(time.numbers, best.numbers)[0, 1] > 0.999])


def _affinity(flag: Field, time: Field) -> float:
    is_follow_up, is_next = time.is_called(names.FOLLOW_UP), abs(flag.position - time.position) == 1
    if any(map(time.is_called, names.START)):
        return 0
    if _shares_stem(flag, time):
        return 6 + is_next
    if not (is_follow_up or time.is_called(names.TIME) or time.has_word(names.DEATH)):
        return 0
    if not is_follow_up and time.is_called(names.TIME_BEFORE_ENTRY):
        return 0
    ours, theirs = stem(flag), stem(time)
    if spelt(ours, names.ILLNESS) and spelt(theirs, names.FREE_OF_ILLNESS):
        return 5 + is_next
    of_flag, of_time = (not each or spelt(each, _OF_DEATH) for each in (ours, theirs))
    if ours and theirs and ours[0] == theirs[0] and re.search(".*".join(map(re.escape, theirs)), ours):
        return 5 + is_next
    return (3 if of_flag and of_time else 1 if of_flag or of_time else 0) + is_follow_up + 1.5 * is_next


def _shares_stem(flag: Field, time: Field) -> bool:
    ours, theirs = stem(flag), stem(time)
    is_marked = time.is_called(names.TIME) or flag_rank(flag) == 3
    return (
        bool(ours)
        and is_marked
        and (ours == theirs or (len(ours) > 2 and theirs.endswith(ours) and len(theirs) < len(ours) + 3))
    )


def _unnamed(fields: Sequence[Field], times: Sequence[Field]) -> list[Ending]:
    """A column of 0 and 1 beside the follow-up, if those with a 1 left much sooner."""
    for time in (each for each in times if each.is_called(names.FOLLOW_UP)):
        for flag in (each for each in fields if each.is_binary and abs(each.position - time.position) == 1):
            last = time.numbers >= np.nanquantile(time.numbers, 0.9)
            ones = flag.holds(flag.levels[1])
            if ones[last].mean() < 0.35 * ones.mean() and ones.mean() * last.sum() > 3:
                return [Ending(flag, time)]
    return []
