"""One transition's forest: how many trees the data bear out, those trees, and a level that balances them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fairterm.basis.predictors import Predictor
from fairterm.basis.regression import LogLinear
from fairterm.basis.trees import Banded, Forest
from fairterm.core.labels import Transition
from fairterm.estimation.boosting.bands import Feature, factors_to_split, learn_feature
from fairterm.estimation.boosting.growing import Constraint, Grower, Leaf
from fairterm.estimation.boosting.monotone import SIGNS, slopes
from fairterm.estimation.boosting.rows import FOLDS, Pooled, Responses
from fairterm.estimation.glm import TransitionData
from fairterm.formula.design import spans
from fairterm.study.bases import Rates
from fairterm.study.trees import TreeSettings

# Folds are held out in turn until they have this many events between them.
_EVENTS_TO_VALIDATE = 4_000
# The best of many rounds gains a little by chance.
_LEAST_STANDARD_ERRORS = 1.0
_ROWS_AT_ONCE = 50_000
_LEAST_RATE = 1e-30


@dataclass(frozen=True)
class ForestTask:
    """`data` has the whole formula, of which the `start` may have lost a monotone term.

    `concealed` has each person's group where the rates must not read it, though the covariates may give it away.
    """

    data: TransitionData
    start: LogLinear
    settings: TreeSettings
    rates: Rates
    everyones_weights: np.ndarray
    attribute: str | None
    concealed: np.ndarray | None
    seed: int

    def run(self) -> Forest:
        data, monotone = self.data, self.settings.monotone_in(self.start.transition)
        responses = Responses.of(data, self._start(), self.rates.weight_of_one(self.everyones_weights))
        features = self._features(responses, monotone)
        if not features:
            return Forest(transition=data.transition)
        seen = responses
        if self.concealed is not None:
            # With the groups' own levels allowed for, the trees gain nothing by finding the groups.
            groups = self.concealed[data.rows.person]
            seen = responses.moved(responses.balancing(groups)[groups])
        pooled, banded = Pooled.of(data, seen, features, self.seed), [each.banded for each in features]
        lines = slopes(self.start, monotone)
        constraints = {
            index: Constraint(SIGNS[monotone[name]], lines.get(name, 0.0))
            for index, each in enumerate(banded)
            if (name := each.variables[0]) in monotone
        }
        grower = Grower(pooled, banded, constraints, self.settings, self.seed)
        folds = min(FOLDS, int(np.ceil(FOLDS * _EVENTS_TO_VALIDATE / np.count_nonzero(data.rows.events))))
        rounds, corrections = grower.validated(folds)
        gain, error = self._gain(seen, pooled, corrections)
        if gain <= _LEAST_STANDARD_ERRORS * error:
            return Forest(transition=data.transition, validation_share=folds / FOLDS)
        leaves = grower.grown(rounds)
        forest = _forest(data.transition, banded, leaves + self._levels(responses, features, leaves))
        about = {"trees": rounds, "validation_gain": 2 * gain, "validation_share": folds / FOLDS}
        return forest.model_copy(update=about)

    def _start(self) -> np.ndarray:
        data, coefficients = self.data, np.array(self.start.coefficients)
        terms = [(term, coefficients[span]) for term, span in spans(self.start.terms)]
        start = self._at_rows(Predictor.of(terms, data.people, data.clock))
        return start if data.offset is None else start + np.log(np.maximum(data.offset, _LEAST_RATE))

    def _at_rows(self, predictor: Predictor) -> np.ndarray:
        rows = self.data.rows
        parts = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(rows.cell), _ROWS_AT_ONCE))
        return np.concatenate([predictor.at(rows.cell[part], rows.person[part]) for part in parts])

    def _features(self, responses: Responses, monotone: Mapping[str, str]) -> list[Feature]:
        data, information = self.data, responses.derivatives(0.0)[1]
        of_people = data.people, np.bincount(data.rows.person, information, len(data.people))
        of_cells = data.clock, np.bincount(data.rows.cell, information, len(data.clock))
        factors = factors_to_split(data.terms, monotone)
        features = [learn_feature(each, *(of_cells if each.on_clock else of_people)) for each in factors]
        return [each for each in features if np.ptp(each.bands)]

    def _gain(self, responses: Responses, pooled: Pooled, corrections: np.ndarray) -> tuple[float, float]:
        """In the log likelihood of those held out, and its standard error by person."""
        by_row = responses.log_likelihoods(corrections[pooled.of_rows]) - responses.log_likelihoods(0.0)
        by_person, copies = np.bincount(pooled.persons, by_row), np.ones(pooled.persons.max() + 1)
        if not self.rates.are_sampling_weights(self.everyones_weights):
            copies[pooled.persons] = self.data.weights[self.data.rows.person]
        return float(by_person.sum()), float(np.sqrt((by_person**2 / copies).sum()))

    def _levels(self, responses: Responses, features: Sequence[Feature], leaves: list[Leaf]) -> list[Leaf]:
        """Leaves that restore the regression's balance: in each group where rates are by group, and else in all."""
        data, banded = self.data, [each.banded for each in features]
        (added,) = _forest(data.transition, banded, leaves).predictors(data.people, data.clock)
        fitted = responses.moved(self._at_rows(added) / responses.unit)
        for index, feature in enumerate(features):
            if feature.banded.variables == (self.attribute,):
                shifts = responses.unit * fitted.balancing(feature.bands[data.rows.person])
                return [({index: frozenset([group])}, shift) for group, shift in enumerate(shifts)]
        return [({}, responses.unit * fitted.balancing(np.zeros(len(data.rows.cell), int))[0])]


def _forest(transition: Transition, features: Sequence[Banded], leaves: Sequence[Leaf]) -> Forest:
    """Leaves with the same conditions become one, and features that none reads are left out."""
    used = sorted({index for path, _ in leaves for index in path})
    conditions: dict[tuple[int, tuple[int, ...]], int] = {}
    values: dict[tuple[int, ...], float] = {}
    for path, value in leaves:
        own = [(used.index(index), tuple(sorted(bands))) for index, bands in sorted(path.items())]
        leaf = tuple(conditions.setdefault(each, len(conditions)) for each in own)
        values[leaf] = values.get(leaf, 0.0) + value
    return Forest(
        transition=transition,
        features=[features[index] for index in used],
        conditions=list(conditions),
        leaves=list(values),
        values=list(values.values()),
    )
