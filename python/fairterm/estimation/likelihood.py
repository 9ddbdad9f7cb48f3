"""The Poisson likelihood of one transition, without a row of the design for each person and age.

With log rate = z·β + g(clock)·γ, person k expects exp(z_k·β) Σ_c E[k, c] exp(g_c·γ) events, where E is the sparse
matrix of exposure by person and cell. A term that crosses a covariate with the clock multiplies the entries of E.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass

import numpy as np

from fairterm.estimation.row_design import Counts, RowDesign
from fairterm.experience.data import AtRisk
from fairterm.formula.design import Block


@dataclass(frozen=True)
class Expected(Counts):
    """The events that are expected at some coefficients."""

    coefficients: np.ndarray


class PoissonLikelihood:
    """Σ weight * (events * log rate - exposure * rate), less any penalty."""

    def __init__(self, blocks: Iterable[Block], rows: AtRisk, weights: np.ndarray) -> None:
        self.design = RowDesign(blocks, rows.person, rows.cell, (len(weights), int(rows.cell.max()) + 1))
        self._exposure = self.design.counts(rows.exposure, weights)
        self._events = self.design.rare_counts(rows.events, weights)
        self._observed = self.design.totals(self._events)
        self.size = self.design.size
        self.scale = self.events = float(self._observed[0])
        self.exposure = float(self._exposure.by_cell.sum())
        self._precision = np.zeros(self.size)

    def penalised(self, precision: np.ndarray) -> "PoissonLikelihood":
        other = copy(self)
        other._precision = precision
        return other

    def penalty(self, coefficients: np.ndarray) -> float:
        return float(self._precision @ coefficients**2) / 2

    def crude_start(self) -> np.ndarray:
        return np.append(np.log(self.events / self.exposure), np.zeros(self.size - 1))

    def state(self, coefficients: np.ndarray) -> Expected:
        person, clock, crossed = self.design.parts(coefficients)
        exposure = self._exposure
        if crossed is not None:
            exposure = self.design.counts(exposure.matrix.data * np.exp(crossed), exposure.person)
        # Moving the largest value across keeps both factors within the range of a float.
        shift = person.max()
        return Expected(exposure.person * np.exp(person - shift), exposure.matrix, np.exp(clock + shift), coefficients)

    def value(self, coefficients: np.ndarray, expected: Counts) -> float:
        return float(self._observed @ coefficients - expected.by_cell.sum()) - self.penalty(coefficients)

    def score(self, expected: Expected) -> np.ndarray:
        return self._observed - self.design.totals(expected) - self._precision * expected.coefficients

    def information(self, expected: Counts) -> np.ndarray:
        return self.design.gram(expected) + np.diag(self._precision)

    def score_variance(self, expected: Counts, firsts: np.ndarray | None = None) -> np.ndarray:
        """The sum over people of the outer product of each one's score: the filling of a sandwich estimator.

        Where the design has several episodes of a person, `firsts` are the positions of each person's first.
        """
        scores = self.design.totals_by_person(self._events) - self.design.totals_by_person(expected)
        if firsts is not None:
            scores = np.add.reduceat(scores, firsts)
        return scores.T @ scores
