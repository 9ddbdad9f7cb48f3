"""From what a given table holds, for whatever period, to the constant force a year that has the same effect."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import polars as pl

from fairterm.basis.rate_table import CERTAIN, force_of
from fairterm.core import limits
from fairterm.core.clock import DAYS_A_YEAR
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import label_key, transition_label
from fairterm.inputs.rate_units import CurveKey
from fairterm.inputs.reader import ColumnReader
from fairterm.study.model import Study
from fairterm.study.rate_tables import RatesFile

_YEARS = {"year": 1.0, "quarter": 1 / 4, "month": 1 / 12, "week": 7 / DAYS_A_YEAR, "day": 1 / DAYS_A_YEAR}
# By how much rounded probabilities may sum to more than 1.
_ROUNDING = 1e-4


def period_years(reader: ColumnReader, source: RatesFile, ages: Sequence[range]) -> np.ndarray:
    """The time that each row's value is for."""
    if source.period == "age_band":
        return np.array([len(each) for each in ages], float)
    if source.period != "by_row":
        return np.full(len(ages), _YEARS[source.period or "year"])
    if not reader.has("period"):
        raise InputError(f"{reader.table.name} has no column 'period', which `period: by_row` reads. Add it.")
    years = [_YEARS.get(label_key(each or "").removesuffix("s")) for each in reader.text("period")]
    cause = f"is none of {listing(_YEARS)}. Correct it, or map it under `values`."
    reader.reject("period", "unknown_period", pl.Series(years, dtype=pl.Float64).is_null(), cause)
    reader.raise_if_stopped()
    return np.array(years)


def forces_of_probabilities(
    study: Study,
    source: RatesFile,
    reader: ColumnReader,
    cells: Sequence[tuple[CurveKey, range]],
    chances: np.ndarray,
    years: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """By row, the force and whether everyone leaves. Dependent decrements share the force of their sum."""
    cause = "is not a probability from 0 to 1. If the table is per cent or per thousand, set `per` to 100 or 1000."
    reader.reject("rate", "bad_probability", pl.Series((chances < 0) | (chances > 1)), cause)
    reader.raise_if_stopped()
    totals = _totals(study, reader, cells, chances, years) if source.decrements == "dependent" else chances
    is_certain = totals > 1 - 1e-12
    forces = np.where(is_certain, CERTAIN / np.minimum(years, 1), force_of(totals) / years)
    shares = np.divide(chances, totals, out=np.zeros(len(totals)), where=totals > 0)
    return np.minimum(forces, limits.RATE_PER_YEAR) * shares, is_certain


def _totals(
    study: Study, reader: ColumnReader, cells: Sequence[tuple[CurveKey, range]], chances: np.ndarray, years: np.ndarray
) -> np.ndarray:
    together = defaultdict(list)
    for index, (key, ages) in enumerate(cells):
        together[key.transition[0], *key[1:], ages, years[index]].append(index)
    totals = np.empty(len(cells))
    for (origin, *_), rows in together.items():
        listed = {cells[row][0].transition for row in rows}
        if lacking := [each for each in study.transition_list if each[0] == origin and each not in listed]:
            raise InputError(
                f"{reader.table.place(rows[0])} has no row for {listing(map(transition_label, lacking))} beside it. "
                f"Dependent probabilities need every way out of {origin!r} in one file, for the same ages, durations "
                "and period. Add it, or if each decrement was measured by itself, set `decrements: independent`."
            )
        totals[rows] = chances[rows].sum()
    cause = "and the other probabilities of leaving that state sum to more than 1, so they cannot be dependent."
    reader.reject("rate", "bad_probability", pl.Series(totals > 1 + _ROUNDING), f"{cause} Check `decrements`.")
    reader.raise_if_stopped()
    return totals
