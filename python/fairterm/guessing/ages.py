"""The column of ages, and how it becomes years."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from fairterm.core.labels import number_label
from fairterm.guessing import names
from fairterm.guessing.draft import Guess
from fairterm.guessing.sheet import Field, first_called
from fairterm.guessing.units import unit_in_name
from fairterm.study.clocks import UNITS_A_YEAR, TimeUnit

_OLDEST = 120
_WIDEST_BAND = 10


@dataclass(frozen=True)
class Ages:
    """`guess` has a column's name or an expression. `values` turns bands into numbers."""

    source: Field
    years: np.ndarray
    guess: Guess
    values: dict[str, str] = field(default_factory=dict)

    @property
    def term(self) -> str:
        return self.source.term if self.guess.value == self.source.name else str(self.guess.value)


def age_field(fields: Sequence[Field]) -> Field | None:
    """The age at entry if one is named so, else the person's age."""
    usable = [each for each in fields if each.distinct and not each.is_date and (each.is_number or _middles(each))]
    usable = [each for each in usable if not each.is_binary]
    others = (each for each in usable if each.has_word("age") and each.is_called(names.OTHER_AGE) and each.is_number)
    return first_called([*names.ENTRY_AGE, *names.PLAIN_AGE], usable) or next(others, None)


def read_ages(source: Field, unit: TimeUnit | None = None) -> Ages:
    if not source.is_number:
        middles = _middles(source)
        years = source.labels.replace_strict(middles, default=None, return_dtype=pl.Float64).to_numpy()
        evidence = f"{source} has bands of age, and `values` puts everyone at the middle of theirs."
        values = {label: number_label(age) for label, age in middles.items()}
        return Ages(source, years, Guess(source.name, evidence, False), values)
    low, high = (number_label(round(float(each), 1)) for each in (source.known.min(), source.known.max()))
    found = f"{source} runs from {low} to {high}"
    is_coded = source.is_called(names.PLAIN_AGE[-1]) and source.known.max() < 15
    if (source.known < 0).mean() > 0.05 or is_coded:
        question = f"{found}, so it is no age in years. Give an expression for that age, such as {source.term} + 50."
        return Ages(source, source.numbers - source.known.min(), Guess.undecided(question))
    unit, is_named = unit or age_unit(source), unit_in_name(source) is not None
    if unit != "years":
        count = UNITS_A_YEAR[unit]
        reason = f"its name says {unit}" if is_named else f"it is read as {unit}, as no one lives so many years"
        guess = Guess(in_years(source.term, unit), f"{found}: {reason}.", is_named or np.median(source.known) > 300)
        return Ages(source, source.numbers / count, guess)
    if not any(map(source.is_called, [*names.ENTRY_AGE, *names.PLAIN_AGE[:-1], *names.EXIT_AGE])):
        return Ages(source, source.numbers, Guess(source.name, f"{found}, and is taken for the exact age.", False))
    return Ages(source, source.numbers, Guess(source.name, f"{found}, like an age in years."))


def age_unit(source: Field) -> TimeUnit:
    if unit := unit_in_name(source):
        return unit
    # One or two impossible values are errors, or codes for a missing age.
    too_old = source.known[source.known > _OLDEST]
    if len(np.unique(too_old)) < 3 or len(too_old) < 0.005 * len(source.known):
        return "years"
    return "months" if np.quantile(source.known, 0.99) <= 12 * _OLDEST else "days"


def in_years(term: str, unit: TimeUnit) -> str:
    return {"days": f"{term} / 365.25", "weeks": f"{term} * 7 / 365.25", "months": f"{term} / 12"}.get(unit, term)


def _middles(source: Field) -> dict[str, float]:
    """Of bands such as `60-64` and `80+`. An open band is taken to be as wide as the others."""
    if source.distinct > 40:
        return {}
    bounds = {label: [int(each) for each in re.findall(r"\d+", label)] for label in source.levels}
    closed = sorted(each for each in bounds.values() if len(each) == 2)
    if len(closed) < 2 or any(len(each) not in (1, 2) for each in bounds.values()):
        return {}
    # 60-64 ends at 65, and so does 60-65.
    beyond = 0 if closed[0][1] == closed[1][0] else 1
    width = float(np.median([high + beyond - low for low, high in closed]))
    middles = {}
    for label, (low, *high) in bounds.items():
        open_middle = max(low - width / 2, low / 2) if low <= closed[0][0] else low + width / 2
        middles[label] = (low + high[0] + beyond) / 2 if high else open_middle
    return middles if 0 < width <= _WIDEST_BAND else {}
