"""Follows people from issue, with people as the vector axis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.formula.factors import level_codes
from fairterm.valuation.cohort_rates import CohortRates
from fairterm.valuation.contract import Contract
from fairterm.valuation.markov_projection import markov_flows
from fairterm.valuation.stay_projection import StayProjection, months_in_state, needs_stays

# People whose covariates are encoded at a time.
BLOCK_PEOPLE = 50_000
# Entries of Q that are worked on at a time: few enough to stay in the processor's cache.
_CACHED_CELLS = 32_000
# Places times people that are worked on at a time: enough to outweigh the cost of each call.
_PLACES_AT_ONCE = 120_000


@dataclass(frozen=True)
class Flows:
    """Expected amounts by step and person, before deferral, escalation and the premium term; `rows` are the people.

    `income` falls at the start of a step and `lump_sums` at its end. `payers` and `in_force` are chances.
    Continuous benefits are shared between the two, and their `payers` are the mean over the step.
    """

    rows: np.ndarray
    income: np.ndarray
    payers: np.ndarray
    in_force: np.ndarray
    lump_sums: np.ndarray


def rates_for(contract: Contract, basis: Basis, people: Covariates) -> tuple[CohortRates, np.ndarray]:
    """The rates that a contract needs, and for how many years of each person: the year of `max_age` needs none."""
    issue_ages = people.numbers("issue_age").astype(int)
    years = np.minimum(contract.years_of_cover(issue_ages), contract.product.max_age - issue_ages)
    return CohortRates(contract.study, basis, people, years, contract.product.closure), years


def issue_state_codes(contract: Contract, people: Covariates) -> np.ndarray:
    return level_codes(people.columns["issue_state"], tuple(contract.study.states), "issue_state", people)


def project(contract: Contract, basis: Basis, people: Covariates, tilts: np.ndarray | None = None) -> Iterator[Flows]:
    """The people in chunks. `tilts` multiply their rates, by transition and person."""
    by_age = np.argsort(people.numbers("issue_age").astype(int), kind="stable")
    is_timed = needs_stays(contract, basis, people)[by_age]
    yield from _project(contract, basis, people, by_age[~is_timed], tilts, None)
    if is_timed.any():
        yield from _project(contract, basis, people, by_age[is_timed], tilts, StayProjection(contract, basis))


def _project(
    contract: Contract,
    basis: Basis,
    people: Covariates,
    by_age: np.ndarray,
    tilts: np.ndarray | None,
    stays: StayProjection | None,
) -> Iterator[Flows]:
    issue_ages, states = people.numbers("issue_age").astype(int), issue_state_codes(contract, people)
    elapsed = months_in_state(people)
    for start in range(0, len(by_age), BLOCK_PEOPLE):
        block = by_age[start : start + BLOCK_PEOPLE]
        rates, rated_years = rates_for(contract, basis, people[block])
        for first, end in _chunks(issue_ages[block], _chunk_size(contract, stays)):
            rows = block[first:end]
            factors = contract.rate_factors[:, None] * (1 if tilts is None else tilts[:, rows])
            yearly = rates.each_year(first, rated_years[first:end], factors)
            if stays:
                yield Flows(rows, *stays.flows(yearly, states[rows], elapsed[rows], issue_ages[rows]))
            else:
                yield Flows(rows, *markov_flows(contract, yearly, states[rows], issue_ages[rows]))


def _chunk_size(contract: Contract, stays: StayProjection | None) -> int:
    if stays:
        return max(_PLACES_AT_ONCE // stays.process.places, 16)
    size = max(_CACHED_CELLS // contract.graph.living**2, 64)
    return size if contract.steps == 1 else size // 4


def _chunks(sorted_ages: np.ndarray, size: int) -> Iterator[tuple[int, int]]:
    """Of one issue age where there are enough, as those share their clock."""
    first = 0
    while first < len(sorted_ages):
        same_age = int(np.searchsorted(sorted_ages, sorted_ages[first], side="right")) - first
        end = min(first + (same_age if size // 2 <= same_age <= 2 * size else size), len(sorted_ages))
        yield first, end
        first = end
