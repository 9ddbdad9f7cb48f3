"""A product's flows where rates or payments depend on how long a stay has lasted."""

from collections.abc import Iterator

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.core.clock import TIME_IN_STATE
from fairterm.core.covariates import Covariates
from fairterm.study.graph import StateGraph
from fairterm.valuation.contract import Contract
from fairterm.valuation.stays.claims import PAID, PHASES, WAITING, ClaimRules
from fairterm.valuation.stays.first_year import FirstYear
from fairterm.valuation.stays.process import Process, Year


def needs_stays(contract: Contract, basis: Basis, people: Covariates) -> np.ndarray:
    """By person. For the others the rates are Markov, and counting payment dates from issue is exact."""
    product = contract.product
    if basis.timed_states or product.is_exactly_timed:
        return np.full(len(people), True)
    # In a study with the clock, all bases time claims alike.
    is_timed = (months_in_state(people) > 0) | (contract.study.clocks.time_in_state is not None)
    return is_timed & product.has_claim_periods


def band_edges(graph: StateGraph, basis: Basis) -> dict[int, np.ndarray]:
    """In months, by the position of each state whose rates depend on the time in it."""
    clock = basis.clocks.time_in_state
    timed = [index for index, state in enumerate(graph.living_states) if state in basis.timed_states]
    return {index: 12 * clock.in_years(clock.bands) for index in timed if clock}


def months_in_state(people: Covariates) -> np.ndarray:
    """At issue."""
    if TIME_IN_STATE.at_issue not in people.columns:
        return np.zeros(len(people))
    return 12 * people.numbers(TIME_IN_STATE.at_issue)


class StayProjection:
    """Flows are by figure (income, payers, in force, lump sums), step of the contract and person."""

    def __init__(self, contract: Contract, basis: Basis) -> None:
        self._contract, product = contract, contract.product
        claims = frozenset(np.flatnonzero(contract.is_claim).tolist() if product.has_claim_periods else [])
        periods = product.elimination_years, product.max_benefit_years or 0, product.linking_years
        rules = ClaimRules(contract.graph, claims, *(12 * years for years in periods))
        self.process = Process(rules, band_edges(contract.study, basis), product.is_continuous)
        self._first_year, phases = FirstYear(self.process), np.array(PHASES)
        pays_premium = contract.owes_premium[:, None] & (~contract.is_waived[:, None] | (phases == WAITING))
        in_force = np.repeat(contract.is_covered[:, None], len(phases), axis=1)
        # By figure, state and phase.
        self._amounts = np.array([np.outer(contract.income, phases == PAID), pays_premium, in_force], float)
        self._lump_sums = np.array([contract.lump_sums[move] for move in contract.graph.moves])

    def flows(
        self, rates: Iterator[list[np.ndarray]], states: np.ndarray, elapsed: np.ndarray, issue_ages: np.ndarray
    ) -> np.ndarray:
        """The youngest come first, and `rates` gives each year's for those who need them."""
        contract, chances = self._contract, self.process.at_issue(states)
        cover = contract.years_of_cover(issue_ages)
        flows = np.zeros((4, cover[0] * contract.steps, len(states)))
        for year, of_year in enumerate(np.split(flows, cover[0], axis=1)):
            covered = slice(int((cover > year).sum()))
            chances = np.ascontiguousarray(chances[:, covered])
            of_year[..., covered] = self.live_a_year(
                chances, next(rates), elapsed[covered] + 12 * year, year, issue_ages[covered]
            )
        return flows

    def live_a_year(
        self, chances: np.ndarray, rates: list[np.ndarray], elapsed: np.ndarray, year: int, issue_ages: np.ndarray
    ) -> np.ndarray:
        """The year's flows. It moves `chances` on in place, to just after the lapses.

        In year 0, everyone must be in a first stay.
        """
        contract, is_final = self._contract, issue_ages + year == self._contract.product.max_age
        states = chances.argmax(axis=0) if year == 0 else None
        if is_final.any():
            figures, on_final_death = self._final_year(chances, rates, elapsed, is_final)
        else:
            figures, on_final_death = self.process.live_a_year(chances, rates, elapsed), np.zeros(1)
        if states is not None:
            self._first_year.redo(figures, chances, states, rates, elapsed)
        self.process.settle_first_stays(chances, elapsed + 12)
        if any(contract.product.lapses):
            chances *= contract.staying(year)[self.process.state_of_place, None]
        return self._flows(figures, on_final_death)

    def _final_year(
        self, chances: np.ndarray, rates: list[np.ndarray], elapsed: np.ndarray, is_final: np.ndarray
    ) -> tuple[Year, np.ndarray]:
        """In the year of age `max_age` there are no rates: everyone dies, evenly over it. Those people come last.

        Gives the year's figures, and each month's lump sums for those deaths.
        """
        contract = self._contract
        rates = [np.pad(each, ((0, 0), (0, int(is_final.sum())))) for each in rates]
        in_state = np.eye(contract.graph.states)[:, self.process.state_of_place] @ chances
        dying = in_state * contract.is_covered[:, None] * is_final / 12
        year = self.process.live_a_year(chances, rates, elapsed, np.outer(contract.is_dead, dying.sum(axis=0)))
        # By month, state, phase and person: the share that dies in each month.
        share = (contract.is_covered[:, None, None] * is_final / 12)[None]
        months = np.arange(12)[:, None, None, None]
        year.present[:] *= 1 - share * months
        if self.process.is_continuous:
            year.time[:] *= 1 - share * (months + 1 / 2)
            year.late_time[:] *= 1 - share * (months + 2 / 3)
        return year, (contract.lump_sums @ contract.is_dead) @ dying

    def _flows(self, year: Year, on_final_death: np.ndarray) -> np.ndarray:
        steps, lump_sums = self._contract.steps, self._lump_sums @ year.moves + on_final_death
        at_start = np.tensordot(self._amounts, year.present[:: 12 // steps], ([1, 2], [1, 2]))
        if not self.process.is_continuous:
            return np.array([*at_start, lump_sums.reshape(steps, 12 // steps, -1).sum(axis=1)])
        # What falls within a month is shared between its start and its end, so that it keeps its mean date.
        income, payers = np.tensordot(self._amounts[:2], year.time, ([1, 2], [1, 2]))
        late = np.tensordot(self._amounts[0], year.late_time, ([0, 1], [1, 2]))
        late += self._lump_sums @ year.late_moves + on_final_death / 2
        return np.array([income + lump_sums - late, payers, at_start[2], late])
