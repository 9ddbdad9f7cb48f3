"""A bootstrap whose cost does not grow with the replicates: people are summed in blocks, and blocks are reweighted."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import stdtr, stdtrit

_BLOCKS = 100


@dataclass(frozen=True)
class Precision:
    """The replicates' spread times `scale` is a standard error with these degrees of `freedom`."""

    scale: float = 1.0
    freedom: float = 1e9


@dataclass(frozen=True)
class Figure:
    """`values` holds the figure itself, then its replicates. A ratio's interval is symmetric in logs.

    A `p_value`, and an `interval` for a given confidence and precision, take the place of the replicates' own.
    """

    metric: str
    group: int | None
    values: np.ndarray
    bounds: tuple[float, float] = (-np.inf, np.inf)
    is_ratio: bool = False
    null: float | None = None
    covariate: str | None = None
    p_value: float | None = None
    interval: Callable[[float, Precision], np.ndarray] | None = None

    def summary(self, confidence: float, precision: Precision = Precision()) -> tuple[float, float, float, float]:
        """The value, its lower and upper bound, and the two-sided p-value of being `null`. NaN where there is none."""
        value = self.values[0] if np.isfinite(self.values[0]) else np.nan
        with np.errstate(all="ignore"):
            if self.interval:
                ends = self.interval(confidence, precision)
            else:
                margin = stdtrit(precision.freedom, (1 + confidence) / 2) * self._error(precision) * np.array([-1, 1])
                ends = np.exp(np.log(value) + margin) if self.is_ratio else value + margin
        lower, upper = np.clip(ends, *self.bounds)
        p_value = self.t_test(precision) if self.p_value is None else self.p_value
        # An interval never claims a gap that the test does not find.
        if self.null is not None and p_value > 1 - confidence:
            lower, upper = np.minimum(lower, self.null), np.maximum(upper, self.null)
        return value, lower, upper, p_value

    def t_test(self, precision: Precision) -> float:
        if self.null is None or not (error := self._error(precision)) > 1e-12:
            return np.nan
        gap = np.log(self.values[0] / self.null) if self.is_ratio else self.values[0] - self.null
        return float(2 * stdtr(precision.freedom, -abs(gap) / error))

    def _error(self, precision: Precision) -> float:
        if len(self.values) < 3:
            return np.nan
        with np.errstate(all="ignore"):
            return precision.scale * float(
                np.std(np.log(self.values[1:]) if self.is_ratio else self.values[1:], ddof=1)
            )


def length_interval(
    length: float, errors: np.ndarray, permuted: np.ndarray | None = None, power: int = 1
) -> Callable[[float, Precision], np.ndarray]:
    """For a `power` of the length of a difference, which chance alone makes positive.

    The true length is within the length of the error of the estimate. `errors` has that for each replicate. A small
    group may show less spread than it has, so the lengths that it gets when `permuted` count too.
    """

    def interval(confidence: float, precision: Precision) -> np.ndarray:
        margin = precision.scale * np.quantile(errors, confidence)
        if permuted is not None:
            margin = max(margin, np.quantile(permuted, confidence))
        return np.maximum([length - margin, length + margin], 0) ** power

    return interval


class Bootstrap:
    """For people in random order. Each method that sums returns the plain sum first, then one for each replicate.

    There are `others` sources of error besides the blocks, each a standard normal. Replicates lie only a `step` of the
    usual way from the plain sum.
    """

    def __init__(self, people: int, replicates: int, seed: int, others: int = 0, step: float = 1.0) -> None:
        self.count, self.others, self.step = min(people, _BLOCKS), others, step
        self.block = np.arange(people) * self.count // people
        self._starts = np.searchsorted(self.block, np.arange(self.count))
        self.slices = [slice(*ends) for ends in pairwise([*self._starts.tolist(), people])]
        random = np.random.default_rng(seed)
        drawn = random.dirichlet(np.ones(self.count), replicates) * self.count - 1
        drawn = np.hstack([drawn, random.standard_normal((replicates, others))])
        self._moves = step * np.vstack([np.zeros(self.count + others), drawn])

    def by_block(self, values: np.ndarray, codes: np.ndarray | None = None, levels: int = 1) -> np.ndarray:
        """By block, level of `codes` and column of `values`."""
        if codes is None:
            return np.add.reduceat(values, self._starts)[:, None]
        keys = self.block * levels + codes
        sums = np.column_stack([np.bincount(keys, column, self.count * levels) for column in values.T])
        return sums.reshape(self.count, levels, -1)

    def moved(self, parts: np.ndarray) -> np.ndarray:
        """How far each replicate moves a sum. Its `parts` are by block, and then by any other source of error."""
        return np.tensordot(self._moves[:, : len(parts)], parts, 1)

    def grams(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        parts = np.array([(columns[rows].T * weights[rows]) @ columns[rows] for rows in self.slices])
        return parts.sum(axis=0) + self.moved(parts)

    def precision(self, sizes: np.ndarray) -> Precision:
        """Of a figure that is a sum or difference of means over these effective numbers of people, after Welch."""
        sizes = np.maximum(sizes, 2)
        shares = 1 / sizes / (1 / sizes).sum()
        # Reweighting n people gives their mean (n - 1) / (n + 1) of its variance; a short step, (n - 1) / n.
        variance = shares @ ((sizes + self.step**2) / (sizes - 1))
        noise = shares**2 @ (1 / (sizes - 1)) + 1 / (len(self._moves) - 2) + (len(self.block) > _BLOCKS) / _BLOCKS
        return Precision(float(np.sqrt(variance)) / self.step, float(1 / noise))
