"""The rows that trees are grown on, and their split by person."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fairterm.core.families import Family
from fairterm.estimation.boosting.bands import Feature
from fairterm.estimation.glm import TransitionData

FOLDS = 5
# What a binomial mean can be told from 0 and 1 by.
_MOST_LOG_ODDS = 30


@dataclass(frozen=True)
class Responses:
    """`start` is each row's linear predictor, to which `unit` times a correction is added.

    The `weights` are in people observed over the dispersion, so that curvatures measure information.
    """

    family: Family
    events: np.ndarray
    exposure: np.ndarray
    start: np.ndarray
    weights: np.ndarray
    unit: float = 1.0

    @classmethod
    def of(cls, data: TransitionData, start: np.ndarray, weight_of_one: float) -> "Responses":
        rows, family = data.rows, data.family
        own = cls(family, rows.events.astype(float), rows.exposure, start, data.weights[rows.person] / weight_of_one)
        if not family.has_dispersion:
            return own
        slope, information = family.derivatives(own.events, own.exposure, family.mean(start))
        dispersion = float(np.average(slope**2 / information, weights=own.weights)) or 1.0
        return replace(own, weights=own.weights / dispersion, unit=1.0 if family.has_log_link else dispersion**0.5)

    def __getitem__(self, rows: np.ndarray) -> "Responses":
        return Responses(
            self.family, self.events[rows], self.exposure[rows], self.start[rows], self.weights[rows], self.unit
        )

    def moved(self, correction: np.ndarray) -> "Responses":
        return replace(self, start=self.start + self.unit * correction)

    def log_likelihoods(self, correction: np.ndarray | float) -> np.ndarray:
        return self.weights * self.family.log_likelihood(self.events, self.exposure, self._means(correction))

    def derivatives(self, correction: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The slope of each row's log likelihood in its correction, and the expected curvature."""
        means = self._means(correction)
        if self.family.name == "poisson":
            expected = self.exposure * means
            return self.weights * (self.events - expected), self.weights * expected
        slope, information = self.family.derivatives(self.events, self.exposure, means)
        step = self.unit * self.family.mean_slope(means)
        return self.weights * slope * step, self.weights * information * step**2

    def balancing(self, classes: np.ndarray) -> np.ndarray:
        """For each class, the one correction that fits it best. For counts, expected events then equal actual ones."""
        shifts = np.zeros(classes.max() + 1)
        for _ in range(30):
            slope, curvature = (np.bincount(classes, each) for each in self.derivatives(shifts[classes]))
            shifts += (step := np.clip(slope / np.where(curvature > 0, curvature, np.inf), -1, 1))
            if np.abs(step).max() < 1e-9:
                break
        return shifts

    def _means(self, correction: np.ndarray | float) -> np.ndarray:
        predictor = self.start + self.unit * correction
        if self.family.name == "binomial":
            predictor = np.clip(predictor, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)
        return self.family.mean(predictor)


@dataclass(frozen=True)
class Pooled:
    """Rows in an order that does not depend on the input's. `bands` are by row and feature.

    Counts with the same bands and fold are summed. `of_rows` has the place here of each row at risk, and `persons`
    whom it belongs to.
    """

    responses: Responses
    bands: np.ndarray
    folds: np.ndarray
    of_rows: np.ndarray
    persons: np.ndarray

    @classmethod
    def of(cls, data: TransitionData, responses: Responses, features: Sequence[Feature], seed: int) -> "Pooled":
        rows = data.rows
        profile, cell = (
            _ranks([each.bands for each in features if each.banded.factor.on_clock == on_clock], len(of))[at]
            for on_clock, of, at in ((False, data.people, rows.person), (True, data.clock, rows.cell))
        )
        if data.are_cells:
            # No one can be followed through cells, and there may be only a few combinations of covariates.
            persons = _ranks(
                [profile, *(data.clock.numbers(name)[rows.cell] for name in data.clock.columns)], len(cell)
            )
        else:
            persons = data.people.ids.rank("dense").to_numpy().astype(int)[rows.person] - 1
        folds = (np.random.default_rng([seed, 3]).permutation(persons.max() + 1) % FOLDS)[persons]
        if responses.family.name == "poisson":
            keys = (profile * (cell.max() + 1) + cell) * FOLDS + folds
            _, first, of_rows = np.unique(keys, return_index=True, return_inverse=True)
            expected = responses.derivatives(0.0)[1]
            sums = np.bincount(of_rows, responses.weights * responses.events), np.bincount(of_rows, expected)
            pooled = Responses(responses.family, *sums, np.zeros(len(first)), np.ones(len(first)))
        else:
            first = np.argsort(persons, kind="stable")
            pooled, of_rows = responses[first], np.argsort(first)
        columns = [each.bands[(rows.cell if each.banded.factor.on_clock else rows.person)[first]] for each in features]
        return cls(pooled, np.array(columns, np.float32).T, folds[first], of_rows, persons)


def _ranks(columns: Sequence[np.ndarray], count: int) -> np.ndarray:
    """Of each row among the distinct ones, in dictionary order."""
    ranks = np.zeros(count, int)
    for column in columns:
        distinct, places = np.unique(column, return_inverse=True)
        ranks = np.unique(ranks * len(distinct) + places, return_inverse=True)[1]
    return ranks
