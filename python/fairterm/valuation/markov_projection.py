"""A product's flows on Markov rates, payment date by payment date.

A claim is a run of payment dates in the claim states. One payment date outside them ends it, and a relapse starts a
new claim, with a new elimination period and a full benefit period.
"""

from collections.abc import Iterator

import numpy as np

from fairterm.core.markov import step_matrices, time_in_states
from fairterm.valuation.contract import Contract


def markov_flows(
    contract: Contract, rates: Iterator[list[np.ndarray]], states: np.ndarray, issue_ages: np.ndarray
) -> np.ndarray:
    """By figure, step and person. The youngest come first, and `rates` gives each year's for those who need them."""
    cover, cohort = contract.years_of_cover(issue_ages), _Cohort(contract, states)
    flows = np.zeros((4, cover[0] * contract.steps, len(states)))
    for year, of_year in enumerate(np.split(flows, cover[0], axis=1)):
        cohort.live_a_year(np.concatenate(next(rates)), int((cover > year).sum()), of_year)
        if any(contract.product.lapses):
            cohort.occupancy *= contract.staying(year)[:, None]
    return flows


class _Cohort:
    """The chance of each state, and in the claim states of each recent start of the claim. Youngest people first."""

    def __init__(self, contract: Contract, states: np.ndarray) -> None:
        self._contract, self._graph, self._step = contract, contract.graph, 0
        self.occupancy = np.ascontiguousarray(np.eye(self._graph.states)[:, states])
        self._claims = np.flatnonzero(contract.is_claim & (contract.counted_steps > 0))
        # A ring: a claim keeps the slot of the step in which it started until its time in claim no longer matters.
        self._by_start = np.zeros((len(self._claims), max(contract.counted_steps, 1), len(states)))
        self._by_start[:, 0] = self.occupancy[self._claims]
        limited = contract.is_claim & bool(contract.product.max_benefit_months)
        self._payments = np.array(
            [contract.income * ~limited, contract.owes_premium & ~contract.is_waived, contract.is_covered], float
        )
        is_waiting = np.arange(self._by_start.shape[1]) < contract.waiting_steps
        income = np.outer(contract.income[self._claims], ~is_waiting if limited.any() else -1.0 * is_waiting)
        # By claim state and time in claim, what that time adds to the income and to the payers.
        self._by_time = np.stack([income, np.outer(contract.is_waived[self._claims], is_waiting)], axis=1)
        origins, targets = np.array(self._graph.moves).T
        self._lump_sums = np.eye(self._graph.living)[:, origins] * contract.lump_sums[origins, targets]
        # By transition, what one move does to each state's chance, and the lump sum that it brings.
        shifts = np.eye(self._graph.states)[:, targets] - np.eye(self._graph.states)[:, origins]
        self._origins, self._effects = origins, np.vstack([shifts, contract.lump_sums[origins, targets]])

    def live_a_year(self, rates: np.ndarray, covered: int, flows: np.ndarray) -> None:
        """The people with `rates` come first. The rest of those still `covered` are in their last year of age."""
        steps, living = self._contract.steps, self._graph.living
        rated, last = slice(rates.shape[1]), slice(rates.shape[1], covered)
        is_plain = steps == 1 and not len(self._claims)
        if not is_plain:
            chances, times = step_matrices(self._graph, rates, 1 / steps)
            lump_sums = np.einsum("ijn,jn->in", times, self._lump_sums @ rates)
        for step in range(steps):
            self._pay(slice(covered), flows[:3, step])
            if is_plain:
                times = time_in_states(self._graph.generator(rates), self.occupancy[None, :living, rated])[0]
                effects = self._effects @ (rates * times[self._origins])
                self.occupancy[:, rated] += effects[:-1]
                flows[3, step, rated] = effects[-1]
            else:
                flows[3, step, rated] = np.einsum("in,in->n", self.occupancy[:living, rated], lump_sums)
                self._move(rated, chances)
            if covered > rates.shape[1]:
                final_chances, final_sums = self._contract.final_step(step)
                flows[3, step, last] = final_sums @ self.occupancy[:, last]
                self._move(last, final_chances[:, :, None])
            self._step += 1

    def _pay(self, people: slice, flows: np.ndarray) -> None:
        np.matmul(self._payments, self.occupancy[:, people], out=flows[:, people])
        if len(self._claims):
            slots = self._by_start.shape[1]
            by_slot = self._by_time[:, :, (self._step - np.arange(slots)) % slots]
            flows[:2, people] += (by_slot @ self._by_start[:, :, people]).sum(axis=0)

    def _move(self, people: slice, chances: np.ndarray) -> None:
        before = self.occupancy[:, people]
        after = np.einsum("in,isn->sn", before, chances)
        if len(claims := self._claims):
            staying, by_start = chances[claims][:, claims], self._by_start[:, :, people]
            if len(claims) == 1:
                by_start *= staying
            else:
                by_start[:] = np.einsum("idn,ijn->jdn", by_start, staying)
            started = after[claims] - np.einsum("in,ijn->jn", before[claims], staying)
            by_start[:, (self._step + 1) % by_start.shape[1]] = started
        before[:] = after
