"""Newton's method with step halving, which tells an optimum from an estimate that is running off to infinity."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack

from fairterm.rates.likelihood import Counts, PoissonLikelihood

# A column is redundant when the others explain all but this share of it.
_REDUNDANT = 1e-11
# A runaway estimate gains ever less likelihood but keeps moving log rates by about 1 a step.
_SETTLED_LOG_RATE = 1e-3
_HALVINGS = 60


class RedundantColumnError(Exception):
    def __init__(self, column: int) -> None:
        self.column = column


class Solver:
    """Solves equations in an information matrix, scaled so that the units of a column do not matter."""

    def __init__(self, information: np.ndarray) -> None:
        diagonal = np.diag(information)
        if not (diagonal > 0).all():
            raise RedundantColumnError(int(np.argmin(diagonal > 0)))
        self._scale = 1 / np.sqrt(diagonal)
        self._factor, failed_at = lapack.dpotrf(information * np.outer(self._scale, self._scale))
        pivots = np.diag(self._factor)[: failed_at - 1 if failed_at else None]
        weak = np.flatnonzero(~(pivots**2 > _REDUNDANT))
        if len(weak) or failed_at:
            raise RedundantColumnError(int(weak[0]) if len(weak) else failed_at - 1)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self._scale * cho_solve((self._factor, False), self._scale * vector, check_finite=False)

    def inverse(self) -> np.ndarray:
        return cho_solve((self._factor, False), np.eye(len(self._scale))) * np.outer(self._scale, self._scale)


@dataclass(frozen=True)
class Optimum:
    """`restless` is the column that was still moving most, if the search did not converge."""

    coefficients: np.ndarray
    expected: Counts
    log_likelihood: float
    iterations: int
    restless: int | None = None


def maximise(
    likelihood: PoissonLikelihood,
    start: np.ndarray,
    information: np.ndarray,
    *,
    max_iterations: int,
    tolerance: float = 1e-18,
    column_sizes: np.ndarray | None = None,
    free: np.ndarray | None = None,
) -> Optimum:
    """Climb from `start`, where the information is about `information`, moving only the `free` coefficients.

    It stops when the likelihood still to gain is below `tolerance` per event and, if `column_sizes` are given, the
    log rates have settled. The information is the costly part, so it is renewed only when progress slows.
    """
    free = np.arange(likelihood.size) if free is None else free
    solver = Solver(information[np.ix_(free, free)])
    coefficients, step, last_gain = start, np.zeros(likelihood.size), np.inf
    sizes = np.zeros(likelihood.size) if column_sizes is None else column_sizes
    with np.errstate(over="ignore", invalid="ignore"):
        expected = likelihood.expected(coefficients)
        value = likelihood.value(coefficients, expected)
        for iteration in range(1, max_iterations + 1):
            score = likelihood.score(expected)[free]
            if not score @ solver.solve(score) < last_gain / 300:
                try:
                    solver = Solver(likelihood.information(expected)[np.ix_(free, free)])
                except RedundantColumnError:
                    break
            step[free] = solver.solve(score)
            last_gain = float(score @ step[free])
            if last_gain < tolerance * likelihood.events and np.abs(step * sizes).max() < _SETTLED_LOG_RATE:
                return Optimum(coefficients, expected, value, iteration)
            for halving in range(_HALVINGS):
                trial = coefficients + step / 2**halving
                trial_expected = likelihood.expected(trial)
                trial_value = likelihood.value(trial, trial_expected)
                if trial_value >= value - 1e-12 * (abs(value) + likelihood.events):
                    coefficients, expected, value = trial, trial_expected, trial_value
                    break
            else:
                break
    movement = np.abs(step * sizes)
    # The intercept moves to offset whichever column is the cause.
    return Optimum(coefficients, expected, value, iteration, int(np.argmax(movement[1:])) + 1 if len(step) > 1 else 0)
