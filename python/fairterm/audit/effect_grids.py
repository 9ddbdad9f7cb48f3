"""The values at which a covariate's effect is shown. None of them can be traced to a few people."""

from dataclasses import dataclass

import numpy as np

from fairterm.core.covariates import Categories, Column
from fairterm.core.labels import number_label

_MOST_NUMBERS = 12
_MOST_LEVELS = 40
# The share of the exposure that lies beyond each end of a curve.
_TAIL = 0.01


@dataclass(frozen=True)
class Points:
    """`reference` is a position among the `values`."""

    values: Column
    reference: int = 0

    @property
    def labels(self) -> list[str]:
        if isinstance(self.values, Categories):
            return [self.values.levels[code] for code in self.values.codes]
        return [number_label(each) for each in self.values]


def points_of(
    column: Column, person: np.ndarray, exposure: np.ndarray, sizes: np.ndarray, fewest: int, is_discrete: bool
) -> Points:
    """From a value, a person and an exposure for each row at risk. A person counts as `sizes` towards the `fewest`."""
    values = np.where(column.codes < 0, np.nan, column.codes) if isinstance(column, Categories) else column
    is_known = ~np.isnan(values)
    distinct, level = np.unique(values[is_known], return_inverse=True)
    person, exposures = person[is_known], np.bincount(level, exposure[is_known])
    # Each pair of a value and a person who has it, in order of value.
    level, person = np.divmod(np.unique(level.astype(np.int64) * len(sizes) + person), len(sizes))
    if isinstance(column, Categories) or is_discrete or len(distinct) <= _MOST_NUMBERS:
        common = np.flatnonzero(np.bincount(level, sizes[person]) >= fewest)
        shown = distinct[np.sort(common[np.argsort(-exposures[common], kind="stable")[:_MOST_LEVELS]])]
        return Points(Categories(shown.astype(np.int32), column.levels) if isinstance(column, Categories) else shown)
    low, median, high = distinct[np.searchsorted(np.cumsum(exposures) / exposures.sum(), [_TAIL, 0.5, 1 - _TAIL])]
    least = _reached(distinct[level], person, sizes, fewest)
    most = -_reached(-distinct[level][::-1], person[::-1], sizes, fewest)
    low, high = (max(low, least), min(high, most)) if low < high else (least, most)
    if not low < high:
        return Points(np.zeros(0))
    shown = _round_numbers(low, high, 1.0 if (distinct == np.floor(distinct)).all() else 0.0)
    return Points(shown, int(np.abs(shown - median).argmin()) if len(shown) else 0)


def _reached(rising: np.ndarray, person: np.ndarray, sizes: np.ndarray, fewest: int) -> float:
    """The least value that the `fewest` different people are at or below."""
    firsts = np.sort(np.unique(person, return_index=True)[1])
    enough = firsts[np.cumsum(sizes[person[firsts]]) >= fewest]
    return float(rising[enough[0]]) if len(enough) else np.inf


def _round_numbers(low: float, high: float, least_step: float) -> np.ndarray:
    rough = max((high - low) / _MOST_NUMBERS, least_step)
    power = int(np.floor(np.log10(rough)))
    step = next(each * 10.0**power for each in (1, 2, 5, 10) if each * 10.0**power >= rough)
    return np.round(np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step, -power) + 0.0
