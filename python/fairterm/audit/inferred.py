"""How the error in people's fitted chances of each group moves a sum over a group.

The regression behind the chances errs by the inverse information times the sum of the people's scores. So each block of
people has a part in that error, and the fitted people who are not in the sample have the rest.
"""

import numpy as np
from scipy import sparse

from fairterm.audit.market import MOST_IN_SAMPLE
from fairterm.audit.resampling import Bootstrap
from fairterm.experience.groups import ChanceFit


class InferenceError:
    """For a sample in random order."""

    def __init__(self, fit: ChanceFit, chances: np.ndarray, weights: np.ndarray, bootstrap: Bootstrap) -> None:
        unsure = np.flatnonzero(chances.max(axis=1) < 1)
        self.rows = unsure[:MOST_IN_SAMPLE]
        self._weights = weights[self.rows] * len(unsure) / max(len(self.rows), 1)
        self._chances, self._columns, self._groups = chances[self.rows], fit.columns[self.rows], fit.groups
        of_blocks, outside = [], fit.score_variance.copy()
        for scores in map(fit.scores, bootstrap.slices):
            of_blocks.append(scores.sum(axis=0))
            outside -= scores.T @ scores
        values, vectors = np.linalg.eigh(outside)
        self._errors = np.vstack([*of_blocks, (vectors * np.sqrt(np.maximum(values, 0))).T]) @ fit.inverse_information

    def parts(self, values: np.ndarray | sparse.csr_array) -> np.ndarray:
        """By source of error, row of `values` and group. `values` have a column for each of the `rows`."""
        count, width = self._chances.shape[1], self._columns.shape[1]
        slopes = np.empty((width, len(self._groups), values.shape[0], count))
        for place, moved in enumerate(self._groups):
            for group in range(count):
                slope = self._weights * self._chances[:, group] * ((group == moved) - self._chances[:, moved])
                slopes[:, place, :, group] = (values @ (self._columns * slope[:, None])).T
        return np.tensordot(self._errors, slopes.reshape(-1, values.shape[0], count), 1)
