"""Boosted trees as data, and the rates that they correct. Pricing needs no LightGBM.

A leaf is a part that reads the person times a part that reads one axis of the clock. So the trees give each person a
value at a few knots along each axis, and no matrix of people by cells is made.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from fairterm.basis.model import EVERYONE, Grouping, Wrapper
from fairterm.basis.predictors import Predictor, RateSchedule, averaged_by_transition
from fairterm.core.covariates import Covariates
from fairterm.core.frozen import Frozen
from fairterm.core.labels import Transition
from fairterm.formula.factors import Factor

# Leaves times people that are worked on at a time: few enough to stay in the processor's cache.
_CACHED_CELLS = 100_000
_FEWEST_PEOPLE_AT_ONCE = 64


class Banded(Frozen):
    """What trees split on: the levels of a category, or the bands of a number, whose centres are the `knots`."""

    factor: Factor
    knots: tuple[float, ...] | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        return self.factor.syntax.argument.variables

    @property
    def size(self) -> int:
        return len(self.knots or self.factor.encoding.suffixes())

    def positions(self, data: Covariates) -> np.ndarray:
        """Among the bands. A number between two knots is partly in each, and one beyond the last is in the last."""
        if self.knots is None:
            return self.factor.codes(data).astype(float)
        return np.interp(self.factor.numbers(data), self.knots, np.arange(self.size))

    def shares(self, positions: np.ndarray) -> np.ndarray:
        """By band and row."""
        return np.maximum(1 - np.abs(positions - np.arange(self.size)[:, None]), 0)


class Forest(Frozen):
    """What trees add to one transition's predictor: the `values` of the `leaves` whose `conditions` all hold.

    A condition is a position among the `features` with the bands that meet it, and a leaf has at most one for each
    feature. `validation_gain` is the deviance that the trees saved among the `validation_share` who were held out.
    """

    transition: Transition
    features: list[Banded] = []
    conditions: list[tuple[int, tuple[int, ...]]] = []
    leaves: list[tuple[int, ...]] = []
    values: list[float] = []
    trees: int = 0
    validation_gain: float = 0.0
    validation_share: float = 0.0

    def predictors(self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE) -> list[Predictor]:
        """By group."""
        axes = [index for index, each in enumerate(self.features) if each.factor.on_clock]
        masks = [np.isin(np.arange(self.features[index].size), bands) for index, bands in self.conditions]
        of_groups = {
            index: np.concatenate(
                [each.factor.codes(people[:1].with_level(grouping.attribute, group)) for group in grouping.groups]
            )
            for index, each in enumerate(self.features)
            if each.variables == (grouping.attribute,) and len(people)
        }
        # The first column is for leaves that read no axis. Each axis then has one for each knot.
        starts = np.cumsum([1, *(self.features[index].size for index in axes)])
        shape = len(grouping.groups) if of_groups else 1, starts[-1]
        by_part: dict[tuple[int, ...], np.ndarray] = {}
        for leaf, value in zip(self.leaves, self.values, strict=True):
            groups, columns, part = np.ones(shape[0]), np.zeros(1, int), []
            for condition in leaf:
                index, bands = self.conditions[condition]
                if index in axes:
                    columns = starts[axes.index(index)] + np.array(bands)
                elif index in of_groups:
                    groups = masks[condition][of_groups[index]]
                else:
                    part.append(condition)
            by_part.setdefault(tuple(part), np.zeros(shape))[:, columns] += value * groups[:, None]
        sums = self._summed(by_part, masks, people, shape)
        curves = [self.features[index].shares(self.features[index].positions(clock)) for index in axes]
        by_cell = np.vstack([np.empty((0, len(clock))), *curves]).T
        found = [
            Predictor(own[:, 0], np.zeros(len(clock)), ((own[:, 1:], by_cell),) if axes else ())
            for own in sums.transpose(1, 0, 2)
        ]
        return found if of_groups else found * len(grouping.groups)

    def _summed(
        self,
        by_part: dict[tuple[int, ...], np.ndarray],
        masks: list[np.ndarray],
        people: Covariates,
        shape: tuple[int, int],
    ) -> np.ndarray:
        """By person, the sum of the arrays, each as far as the person meets its conditions."""
        if not any(by_part) or not len(people):
            return np.broadcast_to(by_part.get((), np.zeros(shape)), (len(people), *shape))
        parts = sorted(by_part, key=len, reverse=True)
        used = sorted({each for part in parts for each in part}, key=lambda each: self.conditions[each][0])
        row = {condition: place for place, condition in enumerate(used)}
        steps = [np.array([row[part[step]] for part in parts if len(part) > step]) for step in range(len(parts[0]))]
        readers = [
            (feature, feature.positions(people), np.array(own, float))
            for index, feature in enumerate(self.features)
            if (own := [masks[each] for each in used if self.conditions[each][0] == index])
        ]
        values = np.array([by_part[part].ravel() for part in parts if part])
        sums, size = np.empty((len(people), values.shape[1])), max(_CACHED_CELLS // len(parts), _FEWEST_PEOPLE_AT_ONCE)
        for rows in (slice(start, start + size) for start in range(0, len(people), size)):
            met = np.vstack([own @ feature.shares(positions[rows]) for feature, positions, own in readers])
            inside = met[steps[0]]
            for step in steps[1:]:
                inside[: len(step)] *= met[step]
            np.matmul(inside.T, values, out=sums[rows])
        sums += by_part.get((), np.zeros(shape)).ravel()
        return sums.reshape(len(people), *shape)


class Boosted(Wrapper):
    """A regression with a forest for each of its transitions.

    Beyond its last knots a forest is constant, so the regression sets the slope there, under any closure.
    """

    kind: Literal["boosted"] = "boosted"
    forests: list[Forest]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys([*self.inner.variables, *self._read(on_clock=False)]))

    @property
    def clock_variables(self) -> list[str]:
        return list(dict.fromkeys([*self.inner.clock_variables, *self._read(on_clock=True)]))

    def predictors(self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE) -> list[list[Predictor]]:
        inner = self.inner.predictors(people, clock, grouping)
        assert inner is not None
        added = zip(*(forest.predictors(people, clock, grouping) for forest in self.forests), strict=True)
        return [[own + more for own, more in zip(*pair, strict=True)] for pair in zip(inner, added, strict=True)]

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        inner = self.inner.predictors(people, clock)
        assert inner is not None
        places = map(self.covered_transitions.index, transitions)
        predictors = [inner[0][place] + self.forests[place].predictors(people, clock)[0] for place in places]
        return averaged_by_transition([predictors], np.ones((1, 1)), self.distribution)

    def with_draws(self, count: int, seed: int) -> None:
        """The regression's covariance alone would leave out all that is uncertain in the trees."""
        return

    def _read(self, on_clock: bool) -> list[str]:
        features = (each for forest in self.forests for each in forest.features if each.factor.on_clock == on_clock)
        return [name for each in features for name in each.variables]
