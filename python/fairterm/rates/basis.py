"""The basis: a frozen answer to "what is the rate of each transition for these people at these ages?"."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fairterm.errors import InputError, StorageError, listing
from fairterm.formula.covariates import Categories, Covariates, Rows, as_categories
from fairterm.formula.design import Term, spans
from fairterm.formula.factors import Frozen, level_codes
from fairterm.study.model import Transition
from fairterm.version import BASIS_FORMAT

# The yearly rates, at one age, of some of the people that it was made for. NaN where the basis has no rate.
RateSchedule = Callable[[int, Rows], np.ndarray]


class Contribution(Frozen):
    covariate: str
    parameters: int
    log_likelihood: float


class FitSummary(Frozen):
    formula: str
    people: int
    exposure: float
    events: float
    youngest_age: int
    oldest_age: int
    log_likelihood: float
    null_log_likelihood: float
    iterations: int
    converged: bool
    covariance: list[list[float]]
    contributions: list[Contribution]


class LogLinear(Frozen):
    """The log rate of one transition. `fit` is None if the coefficients were given."""

    transition: Transition
    terms: tuple[Term, ...]
    coefficients: list[float]
    fit: FitSummary | None = None

    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names()]


class Mixture(Frozen):
    """How rates that depend on the protected attribute are averaged over its groups.

    With `for_everyone`, no one's own group is used. Without, only people of unknown group get the average.
    """

    attribute: str
    weights: dict[str, float]
    for_everyone: bool

    def shares(self, people: Covariates) -> list[np.ndarray | float]:
        """Each group's share in each person's rate."""
        if self.for_everyone or self.attribute not in people.columns:
            return list(self.weights.values())
        groups = as_categories(people.columns[self.attribute])
        known = np.flatnonzero(groups.codes >= 0)
        codes = np.full(len(people), -1)
        codes[known] = level_codes(groups[known], tuple(self.weights), self.attribute, people[known])
        return [np.where(codes < 0, weight, codes == code) for code, weight in enumerate(self.weights.values())]


@dataclass(frozen=True)
class _Multiplier:
    """exp of some terms: person[k] * clock[c] * exp(slopes[k] · curves[c])."""

    person: np.ndarray
    clock: np.ndarray
    crossed: list[tuple[np.ndarray, np.ndarray]]

    @classmethod
    def of(cls, terms: Sequence[tuple[Term, np.ndarray]], people: Covariates, ages: Covariates) -> "_Multiplier":
        person, clock, crossed = np.zeros(len(people)), np.zeros(len(ages)), []
        for term, coefficients in terms:
            block = term.block(people, ages)
            if block.clock is None:
                person += coefficients[0] if block.person is None else block.person @ coefficients
            elif block.person is None:
                clock += block.clock @ coefficients
            else:
                crossed.append((block.person @ coefficients.reshape(block.shape), block.clock))
        with np.errstate(over="ignore"):
            return cls(np.exp(person), np.exp(clock), crossed)

    def at(self, cell: int, rows: Rows) -> np.ndarray:
        values = self.person[rows] * self.clock[cell]
        for slopes, curves in self.crossed:
            values *= np.exp(slopes[rows] @ curves[cell])
        return values


class Regression(Frozen):
    kind: Literal["regression"] = "regression"
    transitions: list[LogLinear]
    mixture: Mixture | None = None

    @property
    def variables(self) -> list[str]:
        names = dict.fromkeys(name for each in self.transitions for term in each.terms for name in term.variables)
        hidden = self.mixture.attribute if self.mixture and self.mixture.for_everyone else None
        return [name for name in names if name not in ("age", hidden)]

    def schedule(self, transition: Transition, people: Covariates, ages: Sequence[int]) -> RateSchedule:
        model = next(each for each in self.transitions if each.transition == transition)
        terms = [(term, np.array(model.coefficients[span])) for term, span in spans(model.terms)]
        clock, cell = Covariates.of_ages(np.array(ages)), {age: position for position, age in enumerate(ages)}
        attribute = self.mixture.attribute if self.mixture else None
        common = _Multiplier.of([each for each in terms if attribute not in each[0].variables], people, clock)
        by_group = [each for each in terms if attribute in each[0].variables]
        if self.mixture is None or not by_group:
            return lambda age, rows: common.at(cell[age], rows)

        groups = []
        for group, share in zip(self.mixture.weights, self.mixture.shares(people), strict=True):
            effect = _Multiplier.of(by_group, people.with_level(self.mixture.attribute, group), clock)
            groups.append(_Multiplier(effect.person * share, effect.clock, effect.crossed))
        if any(effect.crossed for effect in groups):
            return lambda age, rows: common.at(cell[age], rows) * sum(effect.at(cell[age], rows) for effect in groups)
        mixed = _Multiplier(common.person * sum(effect.person for effect in groups), common.clock, common.crossed)
        return lambda age, rows: mixed.at(cell[age], rows)


class RateCurve(Frozen):
    """The rates by age of one transition, for people whose selecting covariates have these `levels`."""

    transition: Transition
    levels: tuple[str, ...]
    rates: dict[int, float]


class RateTable(Frozen):
    kind: Literal["table"] = "table"
    variables: list[str]
    curves: list[RateCurve]

    def schedule(self, transition: Transition, people: Covariates, ages: Sequence[int]) -> RateSchedule:
        curves = [curve for curve in self.curves if curve.transition == transition]
        rates = {age: np.array([curve.rates.get(age, np.nan) for curve in curves]) for age in ages}
        chosen = self._choose(curves, people)
        return lambda age, rows: rates[age][chosen[rows]]

    def _choose(self, curves: list[RateCurve], people: Covariates) -> np.ndarray:
        if not self.variables:
            return np.zeros(len(people), int)
        levels = [tuple(dict.fromkeys(column)) for column in zip(*(curve.levels for curve in curves), strict=True)]
        absent = Categories(np.full(len(people), -1), ())
        codes = [
            level_codes(people.columns.get(name, absent), known, name, people)
            for name, known in zip(self.variables, levels, strict=True)
        ]
        distinct, of_person = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
        held = [tuple(known[code] for known, code in zip(levels, row, strict=True)) for row in distinct]
        position = {curve.levels: index for index, curve in enumerate(curves)}
        chosen = np.array([position.get(each, -1) for each in held], int)[of_person.ravel()]
        if (chosen < 0).any():
            lacking = held[of_person.ravel()[np.argmax(chosen < 0)]]
            raise InputError(
                f"the table has no rates where {listing(self.variables)} are {listing(lacking)}, "
                f"as for {people.name_first(chosen < 0)}. Add those rows."
            )
        return chosen


class Basis(Frozen):
    format_version: int = BASIS_FORMAT
    name: str
    method: str
    estimator: str | None
    model: Annotated[Regression | RateTable, Field(discriminator="kind")]

    @classmethod
    def from_json(cls, document: str) -> "Basis":
        stored = json.loads(document)
        if stored["format_version"] > BASIS_FORMAT:
            raise StorageError(f"The basis {stored['name']!r} was stored by a later fairterm. Upgrade fairterm.")
        return cls.model_validate(stored)

    def schedule(self, transition: Transition, people: Covariates, ages: Sequence[int]) -> RateSchedule:
        """The rates of `people` at any of `ages`. Each person's covariates are encoded once, not once per age."""
        try:
            return self.model.schedule(transition, people, ages)
        except InputError as error:
            raise InputError(f"basis {self.name!r}: {error}") from None
