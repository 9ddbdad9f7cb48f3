"""Factors on given rates that follow each class's own experience as far as that is credible."""

from collections.abc import Sequence
from itertools import product
from typing import Literal

import numpy as np

from fairterm.basis.model import RateModel
from fairterm.basis.predictors import RateSchedule
from fairterm.core.covariates import Covariates
from fairterm.core.frozen import Array, Frozen
from fairterm.core.labels import Transition
from fairterm.formula.design import Term


class Classes(Frozen):
    """The combinations of the levels of a `term`'s categories, in the order of its columns."""

    term: Term

    @property
    def names(self) -> list[str]:
        levels = product(*(part.names() for part in self.term.person_parts + self.term.clock_parts))
        return [", ".join(each) or "all" for each in levels]

    def positions(self, people: Covariates, clock: Covariates) -> tuple[np.ndarray, np.ndarray]:
        """By person and by cell. The position of a row's class is their sum."""
        by_person, by_cell, stride = np.zeros(len(people), int), np.zeros(len(clock), int), 1
        for part in reversed(self.term.person_parts + self.term.clock_parts):
            if part.factor.on_clock:
                by_cell += stride * part.factor.codes(clock).astype(int)
            else:
                by_person += stride * part.factor.codes(people).astype(int)
            stride *= len(part.columns)
        return by_person, by_cell


class ClassExperience(Classes):
    """One transition's figures by class."""

    transition: Transition
    actual: Array
    expected: Array
    credibility: Array

    @property
    def ratios(self) -> np.ndarray:
        return np.divide(self.actual, self.expected, out=np.full(len(self.actual), np.nan), where=self.expected > 0)

    @property
    def factors(self) -> np.ndarray:
        return self.credibility * np.nan_to_num(self.ratios) + 1 - self.credibility

    def schedule(self, people: Covariates, clock: Covariates) -> RateSchedule:
        factors, (by_person, by_cell) = self.factors, self.positions(people, clock)
        return lambda cells, rows: factors[by_person[rows] + by_cell[cells]]


class CredibilityFactors(RateModel):
    kind: Literal["credibility_factors"] = "credibility_factors"
    transitions: list[ClassExperience]

    @property
    def variables(self) -> list[str]:
        return self._names_in(on_clock=False)

    @property
    def clock_variables(self) -> list[str]:
        return self._names_in(on_clock=True)

    @property
    def covered_transitions(self) -> list[Transition]:
        return [each.transition for each in self.transitions]

    def straightened(self) -> RateModel:
        return self

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        by_transition = {each.transition: each for each in self.transitions}
        return [by_transition[each].schedule(people, clock) for each in transitions]

    def _names_in(self, on_clock: bool) -> list[str]:
        factors = (part.factor for each in self.transitions for part in each.term.parts)
        names = (name for each in factors if each.on_clock == on_clock for name in each.syntax.argument.variables)
        return list(dict.fromkeys(names))
