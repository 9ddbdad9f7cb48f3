"""The columns that say when each row's time at risk starts and ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from fairterm.core.labels import header_key
from fairterm.guessing import names
from fairterm.guessing.ages import Ages, age_field, age_unit, read_ages
from fairterm.guessing.endings import is_time
from fairterm.guessing.sheet import Field, first_called
from fairterm.guessing.units import unit_by_difference

# `study` counts from each person's own origin, at which the age is given. `counted` has an origin that is not known.
Scale = Literal["age", "calendar", "study", "counted"]


@dataclass(frozen=True)
class Period:
    """Without a `first`, the `last` is a follow-up time. A `doubt` says why the choice of columns is not sure."""

    scale: Scale
    first: Field | None
    last: Field
    ages: Ages | None
    doubt: str = ""

    @property
    def fields(self) -> list[Field]:
        return [each for each in (self.first, self.last) if each]

    @property
    def lengths(self) -> np.ndarray:
        ends = (
            np.where(self.is_open, self.closing, self.last.numbers) if self.scale == "calendar" else self.last.numbers
        )
        return ends - (self.first.numbers if self.first else 0)

    @property
    def is_open(self) -> np.ndarray:
        """An end that is blank, or in the future as a date of maturity is, has not been seen."""
        return ~(self.last.numbers < _next_year())

    @property
    def closing(self) -> float:
        """The latest date that has come."""
        return max(float(each.known[each.known < _next_year()].max(initial=0)) for each in self.fields)


def _next_year() -> int:
    return date.today().year + 1


def find_period(fields: Sequence[Field], time: Field | None) -> Period | None:
    """`time` is the follow-up that goes with the flag of events, if there is one."""
    age = age_field(fields)
    ages = read_ages(age) if age else None
    if period := _between_ages(fields, age, time) or _between_dates(fields, ages, time):
        return period
    if period := _between_numbers(fields, ages, time):
        return period
    return Period("study", None, time, ages) if time else None


def follow_up_field(fields: Sequence[Field]) -> Field | None:
    return first_called([names.FOLLOW_UP], filter(is_time, fields))


def _precedes(first: Field | None, last: Field | None) -> bool:
    if first is None or last is None or first is last:
        return False
    gaps = last.numbers - first.numbers
    gaps = gaps[~np.isnan(gaps)]
    return len(gaps) > 0 and (gaps >= 0).mean() >= 0.9 and (gaps > 0).mean() > 0.3


def _between_ages(fields: Sequence[Field], first: Field | None, time: Field | None) -> Period | None:
    numbers = [each for each in fields if each.is_number and each.values.null_count() < 0.1 * len(each.values)]
    last = first_called(names.EXIT_AGE, numbers)
    if last and first and first.is_number and _precedes(first, last):
        # Whole ages lose what a follow-up time keeps.
        is_coarser = time is not None and not (last.known % 1).any() and time.distinct > np.ptp(last.known)
        return None if is_coarser else Period("age", first, last, None)
    last = first_called(names.PLAIN_AGE[:1], numbers)
    if time is None and first and first.is_number and last and _precedes(first, last):
        return Period("age", first, last, None, f"{last} is taken for the age at exit, as it is never below {first}.")
    return None


def _between_dates(fields: Sequence[Field], ages: Ages | None, time: Field | None) -> Period | None:
    dates = [each for each in fields if each.is_on_calendar and not any(map(each.is_called, names.BIRTH_DATE))]
    filled = [each for each in dates if each.values.null_count() < 0.1 * len(each.values)]
    first, doubt = first_called(names.START_DATE, filled), ""
    last = first_called([*names.END_DATE, *names.DEATH_DATE], [each for each in dates if each is not first])
    if (first is None or last is None) and len(both := [each for each in dates if each.is_date]) == 2:
        first, last = both if _precedes(*both) else both[::-1]
        doubt = f"{first} and {last} are the only two dates, so they are taken for the start and the end."
    if first is None or last is None or not _precedes(first, last):
        return None
    # A file in fairterm's own names needs no guess.
    if not all(header_key(each.name) in ("start_date", "end_date") for each in (first, last)):
        for chosen, patterns in ((first, names.START_DATE), (last, names.END_DATE)):
            if rival := first_called(patterns, (each for each in dates if each.is_date and each not in (first, last))):
                doubt = f"{doubt} {chosen} is read, though {rival} might be meant.".strip()
    if time:
        is_coarser = not last.is_date and not (last.known % 1).any()
        agrees = unit_by_difference(time.numbers, last.numbers - first.numbers, 0.1) is not None
        if is_coarser or doubt or (agrees and last.values.has_nulls()):
            return None
        doubt = "" if agrees else f"{time} is not the time between the dates, and is not read."
    return Period("calendar", first, last, ages, doubt)


def _between_numbers(fields: Sequence[Field], ages: Ages | None, time: Field | None) -> Period | None:
    numbers = [each for each in fields if each.is_number and each.distinct and not each.is_on_calendar]
    numbers = [each for each in numbers if each.values.null_count() < 0.1 * len(each.values)]
    pairs = [
        (first_called(names.START, numbers), first_called(names.STOP, numbers) or time),
        (first_called(["t(ime)?1"], numbers), first_called(["t(ime)?2"], numbers)),
    ]
    if any(each.is_called(r"(status|stat|event|delta|cens|d|e)1") for each in fields):
        pairs.pop()
    if time is None or time.has_word(names.DEATH):
        ends = [*names.END_DATE, *names.DEATH_DATE]
        counts = [each for each in numbers if each.distinct > 5 and np.median(each.known) > 2000]
        pairs.append((first_called(names.START_DATE, counts), first_called(ends, counts)))
    first, last = next((pair for pair in pairs if _precedes(*pair)), (None, None))
    if first is None or last is None:
        return None
    if not first.known.any():
        return Period("study", None, last, ages)
    if np.quantile(first.known, 0.01) <= 0.1 * last.known.max():
        doubt = f"{first} is taken to count from the time of the age, and to be when observation starts."
        return Period("study", first, last, ages, "" if (first.known == 0).mean() > 0.1 else doubt)
    if ages is None and np.nanmedian(read_ages(first, age_unit(last)).years) >= 14 and last.known.max() < 1500:
        doubt = f"No one starts near 0 and there is no other age, so {first} and {last} are taken for ages."
        return Period("age", first, last, None, doubt)
    if ages and any(np.nanmedian(np.abs(first.numbers / count - ages.years)) < 1 for count in (1, 12, 365.25)):
        return Period("age", first, last, None)
    return Period("counted", first, last, ages, f"The time from {first} to {last} is taken for the time at risk.")
