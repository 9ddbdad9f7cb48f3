"""The closure `straight`: where a fitted curve is left, and the slope at which it goes on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fairterm.basis.predictors import Predictor
from fairterm.core import limits
from fairterm.core.clock import AGE
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.frozen import Frozen
from fairterm.formula.design import Term


class Tail(Frozen):
    """One transition's curve is followed from `first_age` to `last_age`.

    Outside them the log rate moves by Σ weight · log rate over the ages in `slope_weights`, which is the slope of the
    straight line that fits the curve best. So it is each person's own, and it moves with each draw of the coefficients.
    """

    first_age: int
    last_age: int
    slope_weights: dict[int, float]


def no_tail(what: str) -> InputError:
    return InputError(
        f"{what}, so `closure: straight` has no slope to go on at. Fit the basis again with the estimator glm or "
        "neural, or set `closure` to extend or hold."
    )


def is_straight(term: Term) -> bool:
    """Whether it is a straight line in age, whatever else is held fixed."""
    parts = [part for part in term.clock_parts if AGE.name in part.factor.syntax.argument.variables]
    if not parts:
        return True
    if len(parts) > 1 or parts[0].factor.syntax.argument.variables != (AGE.name,):
        return False
    try:
        columns = parts[0].factor.matrix(Covariates.of_clock(np.arange(limits.PRICING_AGE + 1)), parts[0].columns)
    except InputError:
        return False
    return bool(np.abs(np.diff(columns, 2, axis=0)).max(initial=0) <= 1e-12 * np.abs(columns).max(initial=0))


@dataclass(frozen=True)
class Straightening:
    """For each transition, one of the `maps` makes a predictor in the cells asked for from one in those of `clock`."""

    clock: Covariates
    maps: list[sparse.csr_array]

    @classmethod
    def of(cls, tails: Sequence[Tail], clock: Covariates) -> "Straightening":
        """The other axes stay as they are in each cell, so a trend or a select effect does not count as ageing."""
        ages = clock.numbers(AGE.name).astype(int)
        others = [clock.numbers(name) for name in clock.columns if name != AGE.name]
        _, example, place = np.unique(
            np.column_stack([np.zeros(len(ages)), *others]), axis=0, return_index=True, return_inverse=True
        )
        stride = limits.PRICING_AGE + 1
        entries = [_entries(tail, ages, place.ravel() * stride) for tail in tails]
        is_read = np.zeros(len(example) * stride, bool)
        for _, keys, _ in entries:
            is_read[keys] = True
        (read,), position = np.nonzero(is_read), np.cumsum(is_read) - 1
        shape = len(clock), len(read)
        return cls(
            clock[example[read // stride]].with_columns({AGE.name: (read % stride).astype(float)}),
            [sparse.csr_array((weights, (cells, position[keys])), shape) for cells, keys, weights in entries],
        )

    def applied(self, predictors: list[list[Predictor]]) -> list[list[Predictor]]:
        """They are by group and transition."""
        return [
            [
                Predictor(each.person, own @ each.clock, tuple((by, own @ curves) for by, curves in each.crossed))
                for each, own in zip(of_group, self.maps, strict=True)
            ]
            for of_group in predictors
        ]


def _entries(tail: Tail, ages: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell, a place plus an age that it reads, and the weight of that."""
    nearest = np.clip(ages, tail.first_age, tail.last_age)
    beyond = np.flatnonzero(ages != nearest)
    fitted, weights = np.array(list(tail.slope_weights), int), list(tail.slope_weights.values())
    return (
        np.append(np.arange(len(ages)), np.repeat(beyond, len(fitted))),
        np.append(places + nearest, places[beyond, None] + fitted),
        np.append(np.ones(len(ages)), np.outer((ages - nearest)[beyond], weights)),
    )
