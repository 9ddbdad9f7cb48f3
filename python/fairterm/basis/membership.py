"""The chance of each group given the covariates: a multinomial logistic regression."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from fairterm.core.covariates import Covariates, as_categories
from fairterm.core.frozen import Array, Frozen
from fairterm.formula.design import Term, learn_person_design, person_matrix

# A weak normal prior on the log odds per standard deviation keeps them finite where a covariate gives a group away.
_PRIOR_VARIANCE = 25.0


class Membership(Frozen):
    """`coefficients` are by standardised column and group, without the first group, whose log odds are 0."""

    terms: tuple[Term, ...]
    center: Array
    scale: Array
    coefficients: Array

    @classmethod
    def even_odds(cls, terms: Iterable[tuple[str, ...]], people: Covariates, groups: int) -> "Membership":
        """On these terms and on the age and state at entry, which say something about the group too."""
        at_entry = []
        if "issue_age" in people.columns:
            states = as_categories(people.columns["issue_state"]).present_levels()
            at_entry = [("issue_age",), *((f"I(issue_state == {state!r})",) for state in states[1:])]
        design = learn_person_design([*terms, *at_entry], people)
        columns = person_matrix(design, people)
        center, spread = columns.mean(axis=0), columns.std(axis=0)
        center[0] = 0
        scale = np.where(spread > 1e-12 * np.abs(center), spread, 1.0)
        return cls(terms=design, center=center, scale=scale, coefficients=np.zeros((len(scale), groups - 1)))

    @property
    def variables(self) -> list[str]:
        return [name for term in self.terms for name in term.variables]

    def columns(self, people: Covariates) -> np.ndarray:
        return (person_matrix(self.terms, people) - self.center) / self.scale

    def log_chances(self, people: Covariates) -> np.ndarray:
        return Odds.at(self.columns(people), self.coefficients).log_chances

    def with_coefficients(self, flat: np.ndarray) -> "Membership":
        return self.model_copy(update={"coefficients": flat.reshape(self.coefficients.shape)})

    def prior_precision(self) -> np.ndarray:
        """For each coefficient. The intercepts are free, so the chances average to the groups' shares."""
        precision = np.full(self.coefficients.shape, 1 / _PRIOR_VARIANCE)
        precision[0] = 0
        return precision.ravel()


@dataclass(frozen=True)
class Odds:
    """The regression at some coefficients, for some people."""

    columns: np.ndarray
    log_chances: np.ndarray

    @classmethod
    def at(cls, columns: np.ndarray, coefficients: np.ndarray, offsets: np.ndarray | float = 0.0) -> "Odds":
        log_odds = columns @ coefficients.reshape(columns.shape[1], -1)
        return cls(columns, log_softmax(np.pad(log_odds, ((0, 0), (1, 0))) + offsets, axis=1))

    def scores(self, groups: np.ndarray) -> np.ndarray:
        """Each person's score, given shares by person and group."""
        residuals = (groups - np.exp(self.log_chances))[:, 1:]
        return (self.columns[:, :, None] * residuals[:, None, :]).reshape(len(groups), -1)

    def information(self, weights: np.ndarray) -> np.ndarray:
        chances = np.exp(self.log_chances[:, 1:])
        width, count = self.columns.shape[1], chances.shape[1]
        information = np.empty((width, count, width, count))
        for first in range(count):
            for second in range(first + 1):
                spread = weights * chances[:, first] * ((first == second) - chances[:, second])
                block = (self.columns * spread[:, None]).T @ self.columns
                information[:, first, :, second] = information[:, second, :, first] = block
        return information.reshape(width * count, -1)
