"""A period on the scale of age: the keys that say so, and the ages that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
from scipy.stats import linregress

from fairterm.core.clock import DAYS_A_YEAR
from fairterm.guessing import names
from fairterm.guessing.ages import Ages, age_unit, in_years, read_ages
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.periods import Period
from fairterm.guessing.sheet import Field, first_called
from fairterm.guessing.units import Span, time_unit
from fairterm.study.clocks import UNITS_A_YEAR, TimeUnit

_NO_AGE = (
    "The file has no age that can be read in years. Everyone starts at 0, so `age` in every table is the years "
    "since entry, and no price depends on anyone's true age. To price by age, add a column with it and name it here."
)


@dataclass(frozen=True)
class Timing:
    """`stated` is the input's `time_unit`, and `closing` the end of the window, where the study needs them."""

    columns: dict[str, Guess]
    start: np.ndarray
    end: np.ndarray
    used: Sequence[Field]
    has_ages: bool = True
    unit: TimeUnit = "years"
    stated: Guess | None = None
    closing: Guess | None = None
    bands: dict[str, str] = field(default_factory=dict)

    def put_keys(self, draft: Draft, role: str) -> None:
        if self.stated:
            draft.put(("inputs", role, "time_unit"), self.stated)
        if self.bands:
            draft.put(("inputs", role, "values", "start_age"), Guess(self.bands))
        if self.closing:
            draft.put(("window", "end_date"), self.closing)


def place(period: Period, fields: Sequence[Field], ended: np.ndarray, chance_of_death: float) -> Timing:
    if period.scale == "age":
        timing = _by_ages(period)
    elif period.scale == "calendar":
        timing = _by_dates(period, fields, ended)
    else:
        entry = _entry(period, fields)
        others = [each for each in fields if each not in period.fields]
        span = Span(
            period.fields, period.lengths, ended, entry.start if entry.has_ages else None, chance_of_death, others
        )
        timing = _by_follow_up(period, entry, *time_unit(span))
        if period.ages and not period.first and "start_age" in timing.columns:
            years = np.where(ended, np.nan, timing.end - timing.start)
            timing.columns["start_age"] = _unless_at_exit(period.ages, years)
    name, guess = [*timing.columns.items()][-1]
    if period.doubt and not guess.is_undecided:
        timing.columns[name] = Guess(guess.value, f"{period.doubt} {guess.evidence}".strip(), False)
    return timing


def _by_ages(period: Period) -> Timing:
    first, last = (read_ages(each, age_unit(period.last)) for each in period.fields)
    if period.doubt or not period.last.has_word("age.*"):
        first = replace(first, guess=replace(first.guess, is_sure=True))
    return Timing({"start_age": first.guess, "end_age": last.guess}, first.years, last.years, period.fields)


def _entry(period: Period, fields: Sequence[Field]) -> Timing:
    """The age at entry alone. Dates give it more exactly than a column of ages, and years of birth less so."""
    dates = [each for each in fields if each.is_on_calendar]
    birth = first_called(names.BIRTH_DATE, dates)
    start = period.first if period.scale == "calendar" else first_called(names.START_DATE, dates)
    if birth and start and (period.ages is None or (birth.is_date and start.is_date and not birth.values.has_nulls())):
        ages = start.numbers - birth.numbers
        evidence = f"From {birth} to {start}, people are {np.nanmin(ages):.0f} to {np.nanmax(ages):.0f} at entry."
        return Timing(
            {"birth_date": Guess(birth.name, evidence), "start_date": Guess(start.name)}, ages, ages, [birth, start]
        )
    if ages_ := period.ages:
        return Timing({"start_age": ages_.guess}, ages_.years, ages_.years, [ages_.source], bands=ages_.values)
    zeros = np.zeros(len(period.last.values))
    guess = Guess("0", _NO_AGE, False)
    if other := first_called(
        [*names.BIRTH_DATE, *names.EXIT_AGE], (each for each in fields if each.is_number or each.is_date)
    ):
        guess = Guess.undecided(f"The file has {other}, but no age at entry. Give an expression for that, in years.")
    return Timing({"start_age": guess}, zeros, zeros, [], has_ages=False)


def _by_dates(period: Period, fields: Sequence[Field], ended: np.ndarray) -> Timing:
    first, last = period.fields
    entry, closing = _entry(period, fields), None
    columns = entry.columns | {
        "start_date": Guess(first.name),
        "end_date": Guess(last.name, f"Time at risk runs from {first} to {last}."),
    }
    age = columns.get("start_age")
    if age and not age.is_undecided and period.ages and period.ages.source.is_called(names.PLAIN_AGE[0]):
        columns["start_age"] = Guess(age.value, f"{age.evidence} It is taken for the age at {first}.", False)
    if age and period.ages and period.ages.source.has_word("issue") and not first.has_word("issue"):
        issue = first_called([r".*issue.*"], (each for each in fields if each.is_on_calendar))
        if issue and (issue.numbers != first.numbers).any():
            question = f"{period.ages.source} is the age at {issue}, but time at risk starts at {first}. Give an"
            shifted = f"{period.ages.term} + ({first.term} - {issue.term}) / 365.25"
            columns["start_age"] = Guess.undecided(f"{question} expression for the age then, such as {shifted}.")
    if is_open := int((period.is_open & ~ended).sum()):
        day = date(1970, 1, 1) + timedelta(round((period.closing - 1970) * DAYS_A_YEAR))
        evidence = (
            f"{is_open:,} row(s) have not ended by {last}. They are taken to be observed until the latest date in "
            "the file. Put the date of the extract here."
        )
        closing = Guess(day.isoformat(), evidence, False)
    end = np.where(ended & np.isnan(last.numbers), np.nan, entry.start + period.lengths)
    return replace(entry, columns=columns, end=end, used=[*entry.used, first, last], closing=closing)


def _unless_at_exit(ages: Ages, lengths: np.ndarray) -> Guess:
    """Among the censored, an age at exit rises by about a year with each year of follow-up."""
    guess, known = ages.guess, ~np.isnan(ages.years + lengths)
    if guess.is_undecided or any(map(ages.source.is_called, names.ENTRY_AGE)) or known.sum() < 10:
        return guess
    line = linregress(lengths[known], ages.years[known]) if np.ptp(lengths[known]) > 0 else None
    if line is None or not line.slope > max(0.5, 3 * line.stderr):
        return guess
    doubt = "It is taken for the age at entry, but the older were followed for longer, as if it were that at exit."
    return Guess(guess.value, f"{guess.evidence} {doubt}", False)


def _by_follow_up(period: Period, entry: Timing, unit: TimeUnit, stated: Guess) -> Timing:
    first, last, count = period.first, period.last, UNITS_A_YEAR[unit]
    timing = replace(entry, used=[*entry.used, *period.fields], unit=unit)
    if first is None or period.scale == "counted" or "start_age" not in entry.columns or entry.bands:
        length = Guess(f"{last.term} - {first.term}" if first else last.name)
        return replace(
            timing,
            columns=entry.columns | {"follow_up": length},
            end=entry.start + period.lengths / count,
            stated=stated,
        )
    origin, age = entry.columns["start_age"], f"{period.ages.term} + " if period.ages else ""
    start, end = (f"{age}{in_years(each.term, unit)}" for each in (first, last))
    columns = {"start_age": replace(origin, value=start), "end_age": replace(stated, value=end)}
    if origin.is_undecided or stated.is_undecided:
        question = f"{origin.evidence} {stated.evidence} In {unit}, these are {{start_age: {start}, end_age: {end}}}."
        columns = {"start_age": Guess.undecided(question), "end_age": Guess.undecided("As for start_age.")}
    return replace(
        timing, columns=columns, start=entry.start + first.numbers / count, end=entry.start + last.numbers / count
    )
