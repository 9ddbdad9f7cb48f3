"""The range of each numeric covariate that a basis was fitted to, and who lies far outside it."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from fairterm.core.covariates import Covariates
from fairterm.core.frozen import Frozen
from fairterm.core.labels import number_label


class Range(Frozen):
    """Nearly everyone fitted lies from `low` to `high`. A value below `least` or above `most` is far outside."""

    covariate: str
    low: float
    high: float
    least: float
    most: float

    def excludes(self, people: Covariates) -> np.ndarray:
        """A missing value is not outside."""
        values = people.columns.get(self.covariate)
        if not isinstance(values, np.ndarray):
            return np.zeros(len(people), bool)
        return (values < self.least) | (values > self.most)

    @property
    def label(self) -> str:
        return f"{number_label(self.low)} to {number_label(self.high)}"


def is_outside(ranges: Sequence[Range], people: Covariates) -> np.ndarray:
    outside = np.zeros(len(people), bool)
    for each in ranges:
        outside |= each.excludes(people)
    return outside


def outside_names(ranges: Sequence[Range], people: Covariates) -> pl.Series:
    """The column `outside_range`. There is one range for each covariate."""
    names = pl.Series("outside_range", [None], pl.String).new_from_index(0, len(people))
    if len(rows := np.flatnonzero(is_outside(ranges, people))):
        few = people[rows]
        marks = np.array([each.excludes(few) for each in ranges]).T
        covariates = np.array([each.covariate for each in ranges])
        names.scatter(rows, [", ".join(covariates[own]) for own in marks])
    return names


def outside_sentences(ranges: Sequence[Range], people: Covariates, *, name_first: bool = True) -> Iterator[str]:
    """One for each covariate. Without `name_first` it holds no one's identifier or value."""
    for each in dict.fromkeys(ranges):
        if (outside := each.excludes(people)).any():
            who = f"{outside.sum():,} of {len(people):,}"
            if name_first:
                value = number_label(people.numbers(each.covariate)[outside][0])
                who = f"{people.name_first(outside)}, where it is {value}"
            yield f"{each.covariate!r} is far outside the fitted range of {each.label} for {who}."
