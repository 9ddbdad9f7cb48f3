"""Fitted rates that are joined with given ones: as factors on them, or for other transitions."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from fairterm.basis.model import EVERYONE, AnyRateModel, Grouping, RateModel, Wrapper, common_ages
from fairterm.basis.predictors import RateSchedule, product
from fairterm.core.clock import AGE
from fairterm.core.covariates import Covariates
from fairterm.core.labels import Transition


class Joined(Wrapper):
    """`inner` was fitted, and `given` taken as known. Each has its own ages, beyond which a closure holds it."""

    given: AnyRateModel

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(self.inner.variables + self.given.variables))

    @property
    def clock_variables(self) -> list[str]:
        return list(dict.fromkeys(self.inner.clock_variables + self.given.clock_variables))

    @property
    def observed_ages(self) -> None:
        return None

    def ages_given(self, people: Covariates) -> np.ndarray | None:
        return common_ages([self.inner.ages_given(people), self.given.ages_given(people)])

    def held(self) -> Self:
        return self.model_copy(update={"inner": _held_alone(self.inner), "given": _held_alone(self.given)})

    def straightened(self) -> Self:
        return self.model_copy(update={"inner": self.inner.straightened(), "given": self.given.straightened()})

    def with_draws(self, count: int, seed: int) -> RateModel | None:
        """The fit would make up for an error in the given rates of its own years, but not in their forecast."""
        inner = self.inner.with_draws(count, seed)
        given = self.given.with_futures(count, seed) or self.given
        return inner and self.model_copy(update={"inner": inner, "given": given})

    def with_futures(self, count: int, seed: int) -> RateModel | None:
        given = self.given.with_futures(count, seed)
        return given and self.model_copy(update={"given": given})

    def predictors(self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE) -> None:
        return None


class Offset(Joined):
    """The inner rates are factors on the given ones."""

    kind: Literal["offset"] = "offset"

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        factors, given = (each.schedules(transitions, people, clock) for each in (self.inner, self.given))
        return list(map(product, factors, given))


class PartlyGiven(Joined):
    """The given rates are those of the transitions that the inner ones leave out."""

    kind: Literal["partly_given"] = "partly_given"

    @property
    def covered_transitions(self) -> list[Transition]:
        return self.inner.covered_transitions + self.given.covered_transitions

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        found: dict[Transition, RateSchedule] = {}
        for model in (self.inner, self.given):
            own = [each for each in transitions if each in model.covered_transitions]
            found |= zip(own, model.schedules(own, people, clock), strict=True)
        return [found[each] for each in transitions]


class _WithinAges(Wrapper):
    def inner_clock(self, clock: Covariates) -> Covariates:
        assert self.observed_ages is not None
        return clock.with_columns({AGE.name: np.clip(clock.numbers(AGE.name), *self.observed_ages)})


def _held_alone(model: RateModel) -> RateModel:
    return _WithinAges(kind="within_ages", inner=model.held()) if model.observed_ages else model.held()
