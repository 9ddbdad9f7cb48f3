"""Files that count events in an exposure: cells that are already summed, and one-year policies."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from fairterm.core.labels import CLAIM, Transition
from fairterm.guessing import names, repeats
from fairterm.guessing.ages import Ages, age_field, read_ages
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.reading import Reading, put_input
from fairterm.guessing.sheet import Field, Sheet, first_called
from fairterm.guessing.statuses import DEAD, state_name
from fairterm.guessing.units import unit_in_name
from fairterm.study.clocks import UNITS_A_YEAR

_CELLS = ("inputs", "cells")


@dataclass(frozen=True)
class Counted:
    """Cells have `ages`, and may have a column of `counts` for each cause. Policies have one, the response."""

    sheet: Sheet
    counts: list[Field]
    exposure: Field | None
    ages: Ages | None = None

    @property
    def is_plain(self) -> bool:
        """Without exposure, a column of costs may be a covariate of people."""
        return self.exposure is not None

    @classmethod
    def find(cls, sheet: Sheet, is_flagged: bool) -> "Counted | None":
        """If the file `is_flagged`, it could be one of lives, and only counts above 1 or claims say otherwise."""
        numbers = [each for each in sheet.fields if each.is_number and each.distinct and each.known.min() >= 0]
        exposure = first_called(names.EXPOSURE, numbers) or first_called([r"expos.*|.*exposure"], numbers)
        counts = [each for each in numbers if each.is_called(names.EVENT_COUNT[0])]
        counts = counts or [each for each in numbers if each.is_called(names.EVENT_COUNT[1])]
        claims, age = first_called(names.CLAIM_COUNT, numbers), age_field(sheet.fields)
        if exposure and age and any(each.known.max() > (2 if is_flagged else 0) for each in counts):
            return cls(sheet, counts, exposure, read_ages(age))
        if is_flagged and not (claims and exposure):
            return None
        response = claims or (counts[0] if counts and exposure else None) or first_called(names.CLAIM_COST, numbers)
        return cls(sheet, [response], exposure) if response else None


def read_counted(draft: Draft, file: Counted) -> Reading:
    return (_cells if file.ages else _policies)(draft, file)


def _rows(exposure: np.ndarray, events: np.ndarray, ages: np.ndarray) -> pl.DataFrame:
    columns = {"person": np.arange(len(events)), "start": ages, "end": ages, "exposure": exposure, "events": events}
    return pl.DataFrame(columns)


def _usable(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop_nans().filter(pl.col("exposure") > 0)


def _cells(draft: Draft, file: Counted) -> Reading:
    assert file.ages and file.exposure
    sheet, age, exposure = file.sheet, file.ages.source, file.exposure
    origin, target = first_called(names.FROM_STATE[:2], sheet.fields), first_called(names.TO_STATE[:2], sheet.fields)
    counts = file.counts[:1] if target else file.counts
    states = {
        DEAD if each.has_word(f"{names.DEATH}|events|actual|d") else state_name(each.name): each for each in counts
    }
    named = {"from_state": origin, "to_state": target, "events": counts[0] if len(states) == 1 else None}
    unit = unit_in_name(exposure) or "years"
    is_named = exposure.is_called(names.EXPOSURE[0]) or unit != "years"
    columns = {name: Guess(each.name) for name, each in named.items() if each} | {
        "age": file.ages.guess if file.ages.guess.is_undecided else Guess(age.name),
        "exposure": Guess(exposure.name, f"{exposure} is read as the {unit} lived in each cell.", is_named),
    }
    put_input(draft, "cells", sheet, f"Each row sums the events and the exposure of many people, by {age}.", columns)
    if len(states) > 1:
        draft.put((*_CELLS, "events"), Guess({state: each.name for state, each in states.items()}))
    if unit != "years":
        draft.put((*_CELLS, "time_unit"), Guess(unit))
    _put_bands(draft, file.ages)
    origins = origin.labels if origin else pl.repeat("alive", len(sheet), eager=True)
    risks: dict[Transition, pl.DataFrame] = {}
    for state, count in states.items():
        rows = _rows(exposure.numbers / UNITS_A_YEAR[unit], count.numbers, file.ages.years)
        rows = _usable(rows.with_columns(origin=origins, target=target.labels if target else pl.lit(state)))
        for (first, second), part in rows.drop_nulls().group_by("origin", "target", maintain_order=True):
            risks[first, second] = part.drop("origin", "target")
    entered = {second for _, second in risks}
    risks = dict(sorted(risks.items(), key=lambda item: item[0][0] in entered))
    return Reading("cells", sheet, risks, {each.name for each in (age, exposure, origin, target, *file.counts) if each})


def _put_bands(draft: Draft, ages: Ages) -> None:
    if ages.values:
        opened = {label: float(middle) for label, middle in ages.values.items() if len(re.findall(r"\d+", label)) == 1}
        closed = {}
        for label, middle in opened.items():
            half = abs(middle - int(re.findall(r"\d+", label)[0]))
            closed[label] = f"{middle - half:.0f}-{middle + half - 1:.0f}"
        if closed:
            evidence = "An open band of age is taken to be as wide as the others. Close it around its mean age."
            draft.put((*_CELLS, "values", "age"), Guess(closed, evidence, False))
        return
    distinct = np.unique(ages.source.known)
    if len(distinct) > 1 and ((distinct % 1).any() or np.median(np.diff(distinct)) > 1):
        kind = "start" if (distinct % 5 == 0).mean() > 0.7 else "middle"
        evidence = f"{ages.source} moves in steps, so each value is taken for the {kind} of a band."
        draft.put((*_CELLS, "bands", "age"), Guess(kind, evidence, False))


def _policies(draft: Draft, file: Counted) -> Reading:
    sheet, (response,), exposure = file.sheet, file.counts, file.exposure
    is_cost = any(map(response.is_called, names.CLAIM_COST)) or (response.known % 1).any()
    family = "poisson" if not is_cost else "gamma" if response.known.min() > 0 else "tweedie"
    what = "a cost" if is_cost else "a count"
    columns = {"response": Guess(response.name, f"{response} is what is priced, and is {what}.", exposure is not None)}
    if (person := repeats.identifier(sheet)) and person.distinct == len(sheet):
        columns["policy_id"] = Guess(person.name)
    if exposure:
        columns["exposure"] = Guess(exposure.name, f"Prices are for one unit of {exposure}.")
    put_input(draft, "policies", sheet, "Each row is a policy of one year, with its claims.", columns)
    draft.put(("claims", "family"), Guess(family))
    events = np.sign(response.numbers) if is_cost else response.numbers
    rows = _usable(_rows(exposure.numbers if exposure else np.ones(len(sheet)), events, np.zeros(len(sheet))))
    used = {str(guess.value) for guess in columns.values()}
    return Reading("policies", sheet, {CLAIM: rows}, used, has_ages=False, excluded=len(sheet) - rows.height)
