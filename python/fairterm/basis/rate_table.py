"""Rates that are looked up by age, by duration and by the levels of some covariates."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np

from fairterm.basis.model import RateModel
from fairterm.basis.predictors import RateSchedule
from fairterm.core import limits
from fairterm.core.clock import AGE, POLICY_YEAR, TIME_IN_STATE
from fairterm.core.covariates import Categories, Covariates
from fairterm.core.errors import InputError, listing
from fairterm.core.frozen import Frozen
from fairterm.core.labels import Transition
from fairterm.formula.factors import level_codes

# The force that stands for a probability of 1: the chance of lasting a year at it is lost in rounding.
CERTAIN = 36.0


def force_of(probabilities: np.ndarray) -> np.ndarray:
    """The constant force that has each probability over one unit of time."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(probabilities, 1)), CERTAIN)


class RateCurve(Frozen):
    """The rates by age of one transition, for people whose selecting covariates have these `levels`.

    It holds from its `policy_year` until the next curve's, and within those years likewise from its `time_in_state`.
    """

    transition: Transition
    levels: tuple[str, ...]
    rates: dict[int, float]
    policy_year: int = 1
    time_in_state: float = 0.0

    @property
    def ages(self) -> tuple[int, int]:
        return min(self.rates), max(self.rates)

    def held(self) -> "RateCurve":
        """With its first rate at all younger ages and its last at all older ones. An age that it skips stays absent."""
        first, last = self.ages
        younger = dict.fromkeys(range(first), self.rates[first])
        older = dict.fromkeys(range(last + 1, limits.PRICING_AGE + 1), self.rates[last])
        return self.model_copy(update={"rates": younger | self.rates | older})


class RateTable(RateModel):
    """`selectors` are the covariates that choose a curve."""

    kind: Literal["table"] = "table"
    selectors: list[str]
    curves: list[RateCurve]

    @property
    def variables(self) -> list[str]:
        return self.selectors

    @property
    def clock_variables(self) -> list[str]:
        names = [AGE.name]
        if any(curve.policy_year > 1 for curve in self.curves):
            names.append(POLICY_YEAR.name)
        if any(curve.time_in_state for curve in self.curves):
            names.append(TIME_IN_STATE.name)
        return names

    @property
    def covered_transitions(self) -> list[Transition]:
        return list(dict.fromkeys(curve.transition for curve in self.curves))

    def held(self) -> "RateTable":
        return self.model_copy(update={"curves": [curve.held() for curve in self.curves]})

    def straightened(self) -> RateModel:
        return self

    def ages_given(self, people: Covariates) -> np.ndarray:
        """By person, the youngest and the oldest age that all of that person's own curves reach."""
        ends = np.tile([0, np.iinfo(np.int32).max], (len(people), 1))
        for selected in map(self._curves_of, self.covered_transitions):
            chosen = self._choose(list(selected), people)
            for place, curves in enumerate(selected.values()):
                own = chosen == place
                youngest, oldest = _ages_reached(curves, people, own)
                ends[own] = np.column_stack([np.maximum(ends[own, 0], youngest), np.minimum(ends[own, 1], oldest)])
        return ends

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        return [self._schedule(transition, people, clock) for transition in transitions]

    def _curves_of(self, transition: Transition) -> dict[tuple[str, ...], list[RateCurve]]:
        """By levels, in the order in which they begin to hold."""
        selected = defaultdict(list)
        for curve in sorted(self.curves, key=lambda curve: (curve.policy_year, curve.time_in_state)):
            if curve.transition == transition:
                selected[curve.levels].append(curve)
        return selected

    def _schedule(self, transition: Transition, people: Covariates, clock: Covariates) -> RateSchedule:
        selected = self._curves_of(transition)
        rates = np.array([self._rates_in(curves, clock) for curves in selected.values()])
        chosen = self._choose(list(selected), people)
        return lambda cells, rows: rates[chosen[rows], cells]

    def _rates_in(self, curves: list[RateCurve], clock: Covariates) -> np.ndarray:
        """Each curve takes over from those before it."""
        ages, age = np.unique(clock.numbers(AGE.name).astype(int), return_inverse=True)
        rates = np.full(len(clock), np.nan)
        for curve in curves:
            holds = np.ones(len(clock), bool)
            if curve.policy_year > 1:
                holds &= clock.numbers(POLICY_YEAR.name) >= curve.policy_year
            if curve.time_in_state:
                holds &= clock.numbers(TIME_IN_STATE.name) >= curve.time_in_state
            rates[holds] = np.array([curve.rates.get(each, np.nan) for each in ages.tolist()])[age[holds]]
        return rates

    def _choose(self, choices: list[tuple[str, ...]], people: Covariates) -> np.ndarray:
        if not self.variables:
            return np.zeros(len(people), int)
        levels = [tuple(dict.fromkeys(column)) for column in zip(*choices, strict=True)]
        absent = Categories(np.full(len(people), -1), ())
        codes = [
            level_codes(people.columns.get(name, absent), known, name, people)
            for name, known in zip(self.variables, levels, strict=True)
        ]
        distinct, of_person = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
        held = [tuple(known[code] for known, code in zip(levels, row, strict=True)) for row in distinct]
        position = {each: index for index, each in enumerate(choices)}
        chosen = np.array([position.get(each, -1) for each in held], int)[of_person.ravel()]
        if (chosen < 0).any():
            lacking = held[of_person.ravel()[np.argmax(chosen < 0)]]
            raise InputError(
                f"the table has no rates where {listing(self.variables)} are {listing(lacking)}, "
                f"as for {people.name_first(chosen < 0)}. Add those rows."
            )
        return chosen


def _ages_reached(curves: list[RateCurve], people: Covariates, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A select curve need reach only the ages at which a person is in its policy years."""
    first, last = np.array([curve.ages for curve in curves]).T[:, :, None]
    starts = np.unique([curve.policy_year for curve in curves])
    if len(starts) == 1:
        return first.max(axis=0), last.min(axis=0)
    issue_age = people.numbers(AGE.at_issue)[own]
    year = people.numbers(POLICY_YEAR.at_issue)[own] if POLICY_YEAR.at_issue in people.columns else 1
    place = np.searchsorted(starts, [curve.policy_year for curve in curves])[:, None]
    opens = issue_age + np.maximum(starts[place] - year, 0)
    closes = issue_age + np.append(starts[1:], np.inf)[place] - year - 1
    is_used = opens <= closes
    youngest = np.where(is_used & (first > opens), np.minimum(first, closes + 1), 0)
    oldest = np.where(is_used & (last < closes), np.maximum(last, opens - 1), np.inf)
    return youngest.max(axis=0), oldest.min(axis=0)
