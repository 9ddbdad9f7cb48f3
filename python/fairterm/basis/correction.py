"""Rates that a network corrects."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from fairterm.basis.mixture import Mixture
from fairterm.basis.model import DRAW, EVERYONE, Grouping, RateModel, Wrapper
from fairterm.basis.network import Network
from fairterm.basis.predictors import Predictor, RateSchedule, averaged_by_transition, product
from fairterm.basis.regression import Regression
from fairterm.basis.tail import Straightening, Tail, no_tail
from fairterm.core.clock import AGE
from fairterm.core.covariates import Covariates
from fairterm.core.families import Family
from fairterm.core.labels import Transition
from fairterm.experience.groups import Labels


class Corrected(Wrapper):
    """The network adds to a linear predictor, or else to the log rate. Its corrections may differ by group."""

    kind: Literal["corrected"] = "corrected"
    network: Network
    grouping: Grouping = EVERYONE

    @property
    def variables(self) -> list[str]:
        return self.inner.variables + self.network.variables

    @property
    def clock_variables(self) -> list[str]:
        return list(dict.fromkeys([*self.inner.clock_variables, *(each.variable for each in self.network.curves)]))

    def predictors(
        self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE
    ) -> list[list[Predictor]] | None:
        if self.grouping not in (grouping, EVERYONE) or not (inner := self.inner.predictors(people, clock, grouping)):
            return None
        corrections = self._corrections(people, clock)
        if self.grouping == EVERYONE:
            corrections *= len(inner)
        return [
            [own + correction for own, correction in zip(*of_group, strict=True)]
            for of_group in zip(inner, corrections, strict=True)
        ]

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        shares = np.ones((1, 1)) if self.grouping == EVERYONE else Labels.read(people, *self.grouping).chances().T
        positions = [self.covered_transitions.index(each) for each in transitions]
        if predictors := self.predictors(people, clock, self.grouping):
            rates = averaged_by_transition(predictors, shares, self.distribution)
            return [rates[position] for position in positions]
        factors = averaged_by_transition(self._corrections(people, clock), shares, Family())
        inner = self.inner.schedules(transitions, people, clock)
        return [product(own, factors[position]) for own, position in zip(inner, positions, strict=True)]

    def straightened(self) -> RateModel:
        if all(each.variable != AGE.name for each in self.network.curves):
            return super().straightened()
        if (regression := self.part(Regression)) is None:
            raise no_tail("its network corrects no regression")
        parts = dict(self) | {"inner": self.inner.straightened()}
        return _StraightCorrected.model_construct(**parts, tails=regression.tails)

    def _corrections(self, people: Covariates, clock: Covariates) -> list[list[Predictor]]:
        """A draw of the parameters takes one member of the ensemble."""
        members = people.numbers(DRAW).astype(int) % len(self.network.members) if DRAW in people.columns else None
        return self.network.corrections(people, clock, members)


class _StraightCorrected(Corrected):
    tails: list[Tail]

    def _corrections(self, people: Covariates, clock: Covariates) -> list[list[Predictor]]:
        straightening = Straightening.of(self.tails, clock)
        return straightening.applied(super()._corrections(people, straightening.clock))


def corrected(model: RateModel, network: Network) -> RateModel:
    """A mixture has its groups' rates corrected before they are averaged, and their chances too."""
    of_rates = network.model_copy(update={"membership_tower": None})
    if not isinstance(model, Mixture):
        return Corrected(inner=model, network=of_rates)
    of_chances = network.model_copy(update={"towers": [], "heads": []}) if network.membership_tower else None
    inner = Corrected(inner=model.inner, network=of_rates, grouping=model.grouping)
    return model.model_copy(update={"inner": inner, "membership_network": of_chances})
