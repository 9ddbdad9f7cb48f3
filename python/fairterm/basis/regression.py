"""Rates from a regression on log-linear terms, fitted or given."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from fairterm.basis.model import DRAW, EVERYONE, Grouping, RateModel, Wrapper
from fairterm.basis.predictors import Predictor, RateSchedule, averaged_by_transition
from fairterm.basis.tail import Straightening, Tail, is_straight, no_tail
from fairterm.core.clock import AXES, FRAILTY
from fairterm.core.covariates import Covariates
from fairterm.core.draws import balanced_normals
from fairterm.core.families import Family
from fairterm.core.frozen import Array, Frozen
from fairterm.core.labels import Transition
from fairterm.formula.design import Term, spans


class Contribution(Frozen):
    covariate: str
    parameters: int
    log_likelihood: float
    is_penalised: bool = False


class Smoothing(Frozen):
    """By coefficient: its penalised curve if any, the weight on its square, and how far the data decide it."""

    curves: list[str | None]
    precision: list[float]
    effective_parameters: list[float]


class FitSummary(Frozen):
    """With `joint_parameters`, all transitions were fitted together: the log likelihood is that of the whole fit."""

    formula: str
    people: int | None
    exposure: float
    events: float
    youngest_age: int | None
    oldest_age: int | None
    log_likelihood: float
    null_log_likelihood: float | None
    iterations: int
    converged: bool
    covariance: Array
    contributions: list[Contribution]
    likelihood: str = "poisson"
    joint_parameters: int | None = None
    dispersion: float | None = None
    cells: int | None = None
    # Only under sampling weights: the weight that carries one person's information.
    weight_of_one: float | None = None
    smoothing: Smoothing | None = None


class LogLinear(Frozen):
    """The linear predictor of one transition. `fit` is None if the coefficients were given."""

    transition: Transition
    terms: tuple[Term, ...]
    coefficients: list[float]
    fit: FitSummary | None = None
    tail: Tail | None = None

    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names()]

    @property
    def smoothing(self) -> Smoothing | None:
        return self.fit.smoothing if self.fit else None

    @property
    def effective_parameters(self) -> float:
        return sum(self.smoothing.effective_parameters) if self.smoothing else len(self.coefficients)


class Regression(RateModel):
    """`covariance` is that of all transitions' coefficients, where they were fitted together."""

    kind: Literal["regression"] = "regression"
    transitions: list[LogLinear]
    family: Family = Family()
    covariance: Array | None = None

    @property
    def variables(self) -> list[str]:
        parts = (part for each in self.transitions for term in each.terms for part in term.person_parts)
        return list(dict.fromkeys(name for part in parts for name in part.factor.syntax.argument.variables))

    @property
    def clock_variables(self) -> list[str]:
        parts = (part for each in self.transitions for term in each.terms for part in term.clock_parts)
        used = {name for part in parts for name in part.factor.syntax.argument.variables}
        return [name for name in (*AXES, FRAILTY) if name in used]

    @property
    def covered_transitions(self) -> list[Transition]:
        return [each.transition for each in self.transitions]

    @property
    def parameters_saved(self) -> float:
        """By the penalties, in all transitions."""
        return sum(len(each.coefficients) - each.effective_parameters for each in self.transitions)

    @property
    def distribution(self) -> Family:
        return self.family

    @property
    def observed_ages(self) -> tuple[int, int] | None:
        """Those at which every transition was at risk, if the rates were fitted."""
        fits = [each.fit for each in self.transitions if each.fit and each.fit.oldest_age is not None]
        if not fits:
            return None
        return max(fit.youngest_age or 0 for fit in fits), min(fit.oldest_age or 0 for fit in fits)

    @property
    def is_straight(self) -> bool:
        return all(is_straight(term) for each in self.transitions for term in each.terms)

    @property
    def tails(self) -> list[Tail]:
        tails = [each.tail for each in self.transitions if each.tail]
        if len(tails) < len(self.transitions):
            raise no_tail("it is curved in age and was fitted by an earlier release")
        return tails

    def straightened(self) -> RateModel:
        if self.is_straight or self.observed_ages is None:
            return self
        return Straight(kind="straight", inner=self, tails=self.tails)

    def predictors(self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE) -> list[list[Predictor]]:
        attribute, predictors = grouping.attribute, [list[Predictor]() for _ in grouping.groups]
        for index in range(len(self.transitions)):
            terms = self._weighted_terms(index, people)
            common = Predictor.of([each for each in terms if attribute not in each[0].variables], people, clock)
            by_group = [each for each in terms if attribute in each[0].variables]
            for group, own in zip(grouping.groups, predictors, strict=True):
                if by_group:
                    own.append(common + Predictor.of(by_group, people.with_level(attribute, group), clock))
                else:
                    own.append(common)
        return predictors

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        rates = averaged_by_transition(self.predictors(people, clock), np.ones((1, 1)), self.family)
        return [rates[self.covered_transitions.index(each)] for each in transitions]

    def with_draws(self, count: int, seed: int) -> "Regression | None":
        blocks = [each.fit.covariance for each in self.transitions if each.fit]
        if not blocks:
            return None
        covariance = block_diag(*blocks) if self.covariance is None else self.covariance
        errors = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * errors
        center = np.concatenate([each.coefficients for each in self.transitions])
        normals = balanced_normals(np.random.default_rng([seed, 2]), count, len(center))
        return _Drawn.model_construct(**dict(self), draws=center + normals @ root)

    def _weighted_terms(self, index: int, people: Covariates) -> list[tuple[Term, np.ndarray]]:
        model = self.transitions[index]
        return [(term, np.array(model.coefficients[span])) for term, span in spans(model.terms)]


class Straight(Wrapper):
    """A regression under `closure: straight`. It is made for a valuation, and never stored."""

    tails: list[Tail]

    def predictors(self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE) -> list[list[Predictor]]:
        straightening = Straightening.of(self.tails, clock)
        predictors = self.inner.predictors(people, straightening.clock, grouping)
        assert predictors is not None
        return straightening.applied(predictors)

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        rates = averaged_by_transition(self.predictors(people, clock), np.ones((1, 1)), self.distribution)
        return [rates[self.covered_transitions.index(each)] for each in transitions]


class _Drawn(Regression):
    draws: Array

    def _weighted_terms(self, index: int, people: Covariates) -> list[tuple[Term, np.ndarray]]:
        first = sum(len(each.coefficients) for each in self.transitions[:index])
        own, draw = self.draws[:, first:], people.numbers(DRAW).astype(int)
        return [(term, own[:, span][draw]) for term, span in spans(self.transitions[index].terms)]
