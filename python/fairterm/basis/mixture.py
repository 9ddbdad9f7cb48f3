"""How rates by group become one rate a person."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import softmax

from fairterm.basis.membership import Membership
from fairterm.basis.model import EVERYONE, Grouping, Wrapper, common_ages
from fairterm.basis.network import Network
from fairterm.basis.predictors import Predictor, RateSchedule, averaged_by_transition, weighted_sum
from fairterm.core.covariates import Covariates
from fairterm.core.labels import Transition
from fairterm.experience.evidence import with_evidence
from fairterm.experience.groups import Labels

Averaging = Literal["weights", "covariates", "record"]


class Mixture(Wrapper):
    """The groups' rates are averaged with the fixed `weights`, or by the chance of each group given the person's
    `covariates`, or given also the person's `record`, which is true with the chance `keep_probability`.

    `membership` gives those chances, and `membership_network` corrects them. With the `mean_chances` of the people
    who were fitted, a person's given chances stand in for a missing record.
    """

    kind: Literal["mixture"] = "mixture"
    attribute: str
    weights: dict[str, float]
    by: Averaging
    keep_probability: float = 1.0
    membership: Membership | None = None
    membership_network: Network | None = None
    mean_chances: dict[str, float] | None = None

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.attribute, tuple(self.weights))

    @property
    def variables(self) -> list[str]:
        names = [name for name in self.inner.variables if name != self.attribute]
        if self.membership and self.by != "weights":
            names += self.membership.variables
        return [*names, self.attribute] if self.by == "record" else names

    def ages_given(self, people: Covariates) -> np.ndarray | None:
        by_group = [self.inner.ages_given(people.with_level(self.attribute, group)) for group in self.weights]
        return common_ages(by_group)

    def of_one_group(self, group: str) -> "Mixture":
        """Everyone has this group's rates."""
        weights = {each: 1.0 if each == group else 0.0 for each in self.weights}
        return self.model_copy(update={"by": "weights", "weights": weights})

    def group_chances(self, people: Covariates) -> np.ndarray:
        """By person and group, before the person's record is read."""
        if self.membership is None:
            return np.tile(list(self.weights.values()), (len(people), 1))
        log_odds = self.membership.log_chances(people)
        if self.membership_network:
            log_odds = log_odds + self.membership_network.log_odds(people)
        return softmax(log_odds, axis=1)

    def labels(self, people: Covariates) -> Labels:
        return with_evidence(Labels.read(people, *self.grouping, self.keep_probability), people, self.mean_chances)

    def shares(self, people: Covariates) -> np.ndarray:
        """By person and group, the group's share in the person's rates."""
        if self.by == "weights":
            return np.array([list(self.weights.values())])
        if self.by == "covariates":
            return self.group_chances(people)
        labels = self.labels(people)
        if labels.is_certain.all():
            return labels.chances()
        return labels.posterior(self.group_chances(people))

    def predictors(
        self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE
    ) -> list[list[Predictor]] | None:
        """An average of rates is no longer linear."""
        return None

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        shares = self.shares(people).T
        if predictors := self.inner.predictors(people, clock, self.grouping):
            rates = averaged_by_transition(predictors, shares, self.distribution)
            return [rates[self.covered_transitions.index(each)] for each in transitions]
        by_group = [
            self.inner.schedules(transitions, people.with_level(self.attribute, each), clock) for each in self.weights
        ]
        shares = np.broadcast_to(shares, (len(shares), len(people)))
        return [weighted_sum(of_transition, shares) for of_transition in zip(*by_group, strict=True)]
