"""The yearly chances that a pool lives by, and the annuity matrices that it is priced with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.model import DRAW
from fairterm.core import limits
from fairterm.core.clock import AGE, FRAILTY, YEAR
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, listing
from fairterm.core.markov import step_matrices
from fairterm.experience.data import People
from fairterm.formula.expressions import Expression
from fairterm.study.parts import CoverSettings, PricingSettings
from fairterm.study.pools import COUNTS_BY_STATE
from fairterm.valuation.cohort_rates import issue_year
from fairterm.valuation.contract import Contract
from fairterm.valuation.profiles import described
from fairterm.valuation.projection import rates_for

# The frailty walks on a lattice with this many points to a yearly standard deviation, which keeps its variance exact.
_POINTS_PER_DEVIATION = 2
_DEVIATIONS_COVERED = 5
# Paths beyond this many share the futures of a forecast.
_MOST_FUTURES = 1000


@dataclass(frozen=True)
class Assumptions:
    """Over the states in which members are paid or may yet be.

    `chances` and `annuities` are by year, state, state and level of the frailty; `annuities` has one year more.
    `levels` are the frailty's departures from its start, and `walk` the chances of moving between them in a year.
    Where the experience is a forecast, the last axis of `chances` has its `futures` instead, and a path keeps to one.
    """

    states: list[str]
    benefits: np.ndarray
    interest: float
    chances: np.ndarray
    annuities: np.ndarray
    levels: np.ndarray
    walk: np.ndarray
    futures: int = 0

    @classmethod
    def of(cls, study: PricingSettings, name: str, bases: Sequence[Basis], people: People) -> "Assumptions":
        pool, by_name = study.pools[name], {basis.name: basis for basis in bases}
        pricing, experience = by_name[pool.basis], by_name[pool.experience or pool.basis]
        contract, member = _terms(study, name, people)
        _check_one_calendar(contract.study, name, [pricing, experience])
        frailty = experience.frailty
        reach = int(_DEVIATIONS_COVERED * _POINTS_PER_DEVIATION * np.sqrt(contract.product.max_age - pool.age))
        steps = np.arange(-reach, reach + 1) / _POINTS_PER_DEVIATION if frailty else np.zeros(1)
        levels, walk = steps * np.sqrt(frailty.variance if frailty else 0), np.exp(-((steps - steps[:, None]) ** 2) / 2)
        walk /= walk.sum(axis=1, keepdims=True)
        chances, interest = _yearly_chances(contract, experience, member, levels), float(contract.product.interest or 0)
        # Prices follow the frailty only if it is their own basis's.
        if pricing is experience:
            annuities = annuity_matrices(chances, interest, walk)
        else:
            annuities = annuity_matrices(
                _yearly_chances(contract, pricing, member, np.zeros(1)), interest, np.ones((1, 1))
            )
        states = [state for state, is_covered in zip(study.states, contract.is_covered, strict=True) if is_covered]
        benefits, count = contract.income[contract.is_covered], min(pool.paths, _MOST_FUTURES)
        if not (futures := experience.model.with_futures(count, study.seed)):
            return cls(states, benefits, interest, chances, annuities, levels, walk)
        if frailty:
            raise InputError(
                f"pools.{name}: {experience.name!r} has both a frailty and a forecast, and a pool can follow only one. "
                "Give it a basis without `frailty`."
            )
        # The pool is still priced on the central forecast, as it cannot know which future it is in.
        copies = member[np.zeros(count, int)].with_columns({DRAW: np.arange(count, dtype=float)})
        chances = _yearly_chances(contract, experience.model_copy(update={"model": futures}), copies, np.zeros(1))
        return cls(states, benefits, interest, chances, annuities, np.zeros(count), walk, count)

    def first_levels(self, paths: int) -> np.ndarray:
        return np.arange(paths) % self.futures if self.futures else np.full(paths, len(self.levels) // 2)


def annuity_matrices(chances: np.ndarray, interest: float, walk: np.ndarray) -> np.ndarray:
    """A = I + v P A', where A' is next year's, averaged over where the frailty may go."""
    identity = np.eye(chances.shape[1])[:, :, None]
    annuities = [np.broadcast_to(identity, chances.shape[1:])]
    for of_year in chances[::-1]:
        annuities.append(identity + np.einsum("ijg,jkg->ikg", of_year, annuities[-1] @ walk.T) / (1 + interest))
    return np.array(annuities[::-1])


def check_pool(study: PricingSettings, name: str, unfitted: Sequence[Basis], people: People) -> None:
    """Whether the pool's member has rates at every age, on those of its bases that are known before fitting."""
    pool, (contract, member) = study.pools[name], _terms(study, name, people)
    for basis in (each for each in unfitted if each.name in (pool.basis, pool.experience)):
        try:
            _yearly_chances(contract, basis, member, np.zeros(1))
        except InputError as error:
            raise InputError(f"pools.{name}: {error}") from None


def _terms(study: PricingSettings, name: str, people: People) -> tuple[Contract, Covariates]:
    pool = study.pools[name]
    dated = study.model_copy(update={"issue_year": pool.year or study.issue_year})
    member = described(study, f"pools.{name}.profile", pool.profile, pool.age, study.states[0], people)
    product = study.products[pool.product]
    if product.condition:
        condition, key = Expression.parse(product.condition), f"pools.{name}.profile"
        if lacking := [each for each in condition.variables if each not in member.columns]:
            raise InputError(f"{key}: the `condition` of {pool.product!r} needs {listing(lacking)}. Add it.")
        if not abs(condition.numbers(member)[0]) > 0:
            raise InputError(f"{key}: it does not meet the `condition` of {pool.product!r}. Change either.")
    return Contract(dated, product), member


def _check_one_calendar(study: CoverSettings, name: str, bases: Sequence[Basis]) -> None:
    """Left to themselves, bases start in the last year of their own data."""
    years = sorted({issue_year(study, basis) for basis in bases if basis.uses_year})
    if len(years) > 1:
        raise InputError(f"pools.{name}.year: its bases end in {years[0]} and in {years[1]}. Set the year it starts.")


def _yearly_chances(contract: Contract, basis: Basis, member: Covariates, levels: np.ndarray) -> np.ndarray:
    """The last axis has the `levels` of the frailty, or else the copies of the `member`."""
    if basis.timed_states:
        raise InputError(f"the basis {basis.name!r} {COUNTS_BY_STATE} Give it rates that go by age or policy year.")
    cohort, (years, *_) = rates_for(contract, basis, member)
    rates = np.stack([cohort.at(year, slice(None)) for year in range(years)], axis=1)
    if len(levels) > 1:
        # The lattice's far ends can give rates that overflow, where the limit already means a move at once.
        with np.errstate(over="ignore"):
            factors = np.exp(_loadings(contract.study, basis, member, years)[:, :, None] * levels)
        rates = np.minimum(rates * factors, limits.RATE_PER_YEAR)
    chances = step_matrices(contract.graph, rates.reshape(len(rates), -1), 1.0)[0]
    covered = chances[np.ix_(contract.is_covered, contract.is_covered)]
    return np.ascontiguousarray(np.moveaxis(covered.reshape(*covered.shape[:2], years, -1), 2, 0))


def _loadings(study: CoverSettings, basis: Basis, member: Covariates, years: int) -> np.ndarray:
    """By transition and year, the rise in the log rate for a unit of frailty."""
    elapsed, first = np.arange(years), issue_year(study, basis) if basis.uses_year else 0
    clock = basis.clock.cells(
        basis.clock.after({AGE.at_issue: member.numbers(AGE.at_issue), YEAR.at_issue: first}, elapsed)
    )
    low, high = (
        np.log([each(elapsed, 0 * elapsed) for each in basis.schedules(study.transition_list, member, at)])
        for at in (clock.with_columns({FRAILTY: np.full(years, level)}) for level in (0.0, 1.0))
    )
    return high - low
