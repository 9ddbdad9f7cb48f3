"""How far the log death rates to come may lie from their forecast."""

from collections.abc import Iterator

import numpy as np

from fairterm.core.draws import balanced_normals
from fairterm.core.frozen import Array, Frozen

_MOST_SHOCKS = 12


class ForecastErrors(Frozen):
    """Each part is by shock, group and age. Shocks are independent standard normals.

    After h years the error is level + h · trend + the sum of h yearly steps of the walk.
    """

    level: Array
    trend: Array
    walk: Array

    def sizes(self, years: int) -> np.ndarray:
        """Standard deviations, by group, year and age."""
        level, trend, walk = (np.square(each).sum(axis=0)[:, None] for each in (self.level, self.trend, self.walk))
        return np.sqrt(level + years_ahead(years) ** 2 * trend + years_ahead(years) * walk)

    def paths(self, count: int, years: int, seed: int) -> Iterator[np.ndarray]:
        """Each by group, year and age. A path's first years are the same however many are asked for."""
        random = np.random.default_rng([seed, 3])
        lasting = balanced_normals(random, count, len(self.level) + len(self.trend))
        walked = random.standard_normal((years, count, len(self.walk))).cumsum(axis=0)
        levels = np.tensordot(lasting[:, : len(self.level)], self.level, 1)[:, :, None]
        trends = np.tensordot(lasting[:, len(self.level) :], self.trend, 1)[:, :, None]
        ahead, steps = years_ahead(years), self.walk.swapaxes(0, 1)
        for path in range(count):
            yield levels[path] + ahead * trends[path] + walked[:, path] @ steps


def years_ahead(years: int) -> np.ndarray:
    return np.arange(1, years + 1)[:, None]


def as_shocks(samples: np.ndarray, variances: np.ndarray, most: int = _MOST_SHOCKS) -> np.ndarray:
    """A few shocks that have these variances by group and age, and move together as the `samples` do."""
    _, sizes, patterns = np.linalg.svd(_of_unit_length(samples).reshape(len(samples), -1), full_matrices=False)
    shocks = (sizes[:, None] * patterns)[:most].reshape(-1, *samples.shape[1:])
    return _of_unit_length(shocks) * np.sqrt(variances)


def _of_unit_length(samples: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(samples, axis=0)
    return samples / np.where(lengths > 0, lengths, 1)
