"""Linear predictors for any person in any clock cell. Covariates are encoded once a person, not once an age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fairterm.core.covariates import Covariates, Rows
from fairterm.core.families import Family
from fairterm.formula.design import Term

# One cell for all the rows, or a cell for each.
Cells = int | np.ndarray
# The yearly rates of some of the people that it was made for. NaN where the basis has no rate.
RateSchedule = Callable[[Cells, Rows], np.ndarray]


@dataclass(frozen=True)
class Predictor:
    """person[k] + clock[c] + Σ slopes[k] · curves[c], over the pairs in `crossed`."""

    person: np.ndarray
    clock: np.ndarray
    crossed: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    @classmethod
    def of(cls, terms: Sequence[tuple[Term, np.ndarray]], people: Covariates, clock: Covariates) -> "Predictor":
        """A term's coefficients are a vector, or a row for each person."""
        by_person, by_cell, crossed = np.zeros(len(people)), np.zeros(len(clock)), []
        for term, coefficients in terms:
            if coefficients.ndim == 1 and (looked_up := term.by_lookup(people, coefficients)) is not None:
                by_person += looked_up
                continue
            block = term.block(people, clock)
            if coefficients.ndim == 2:
                person = np.ones((len(people), 1)) if block.person is None else block.person
                slopes = np.einsum("ki,kij->kj", person, coefficients.reshape(len(people), *block.shape))
                if block.clock is None:
                    by_person += slopes[:, 0]
                else:
                    by_person += slopes @ block.clock.mean(axis=0)
                    crossed.append((slopes, block.clock - block.clock.mean(axis=0)))
            elif block.clock is None:
                by_person += coefficients[0] if block.person is None else block.person.dot(coefficients)
            elif block.person is None:
                by_cell += block.clock @ coefficients
            else:
                crossed.append((block.person @ coefficients.reshape(block.shape), block.clock))
        # A large intercept that offsets the calendar year would otherwise overflow in `exponential`.
        level = by_cell.mean() if len(clock) else 0.0
        return cls(by_person + level, by_cell - level, tuple(crossed))

    def __add__(self, other: "Predictor") -> "Predictor":
        return Predictor(self.person + other.person, self.clock + other.clock, self.crossed + other.crossed)

    def at(self, cells: Cells, rows: Rows) -> np.ndarray:
        return self.person[rows] + self.clock[cells] + self._crossed_at(cells, rows)

    def exponential(self, factor: np.ndarray | float = 1.0) -> RateSchedule:
        """exp of the predictor, times a factor per person."""
        with np.errstate(over="ignore", invalid="ignore"):
            person, clock = np.exp(self.person) * factor, np.exp(self.clock)
        if self.crossed:
            return lambda cells, rows: person[rows] * clock[cells] * np.exp(self._crossed_at(cells, rows))
        return lambda cells, rows: person[rows] * clock[cells]

    def _crossed_at(self, cells: Cells, rows: Rows) -> np.ndarray | int:
        return sum(np.einsum("...j,...j->...", slopes[rows], curves[cells]) for slopes, curves in self.crossed)


def averaged_by_transition(predictors: list[list[Predictor]], shares: np.ndarray, family: Family) -> list[RateSchedule]:
    """`predictors` are by group and transition, and `shares` by group and person."""
    return [_averaged(by_group, shares, family) for by_group in zip(*predictors, strict=True)]


def _averaged(by_group: Sequence[Predictor], shares: np.ndarray, family: Family) -> RateSchedule:
    first, pairs = by_group[0], list(zip(by_group, shares, strict=True))
    if not family.has_log_link:
        means = sum(share * family.mean(each.at(0, slice(None))) for each, share in pairs)
        return lambda cells, rows: means[rows]
    if all(each.crossed == () and np.array_equal(each.clock, first.clock) for each in by_group):
        # Groups that differ only by a factor per person cost no more than one.
        return first.exponential(sum(np.exp(each.person - first.person) * share for each, share in pairs))
    parts = [each.exponential(share) for each, share in pairs]
    return lambda cells, rows: np.asarray(sum(part(cells, rows) for part in parts))


def weighted_sum(by_group: Sequence[RateSchedule], shares: np.ndarray) -> RateSchedule:
    """A group that is not the person's counts for nothing, even where it has no rate."""

    def rates(cells: Cells, rows: Rows) -> np.ndarray:
        parts = ((share[rows], each(cells, rows)) for each, share in zip(by_group, shares, strict=True))
        return np.asarray(sum(np.where(share > 0, share * own, 0) for share, own in parts))

    return rates


def product(first: RateSchedule, second: RateSchedule) -> RateSchedule:
    return lambda cells, rows: first(cells, rows) * second(cells, rows)
