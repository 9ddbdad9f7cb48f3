"""One policy's reserves on Markov rates, by backward recursion over states and time in claim.

The premium comes from the forward projection, so a reserve of zero at issue checks each against the other.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import polars as pl
from scipy import sparse

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.core.markov import step_matrices
from fairterm.valuation.contract import Contract
from fairterm.valuation.present_values import Timeline, present_values
from fairterm.valuation.projection import issue_state_codes, rates_for

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# Up to this many places, dense matrices are the faster.
_MOST_IF_DENSE = 100


class Chain:
    """A place is a state together with the steps spent in claim, counted as far as they matter."""

    def __init__(self, contract: Contract) -> None:
        self._contract, limit, states = contract, contract.counted_steps, contract.graph.states
        widths = np.where(contract.is_claim, 1 + limit, 1)
        self._first = np.cumsum(widths) - widths
        self._state = np.repeat(np.arange(states), widths)
        self._steps = np.arange(widths.sum()) - self._first[self._state]
        in_claim = contract.is_claim[self._state]
        self._next = self._first + np.minimum(self._steps + 1, limit)[:, None] * np.outer(in_claim, contract.is_claim)
        is_waiting = in_claim & (self._steps < contract.waiting_steps)
        is_exhausted = in_claim & (self._steps >= limit) & bool(contract.product.max_benefit_months)
        self._income = np.where(is_waiting | is_exhausted, 0.0, contract.income[self._state])
        self._pays = contract.owes_premium[self._state] & (~contract.is_waived[self._state] | is_waiting)

    def reserves(self, basis: Basis, policy: Covariates, amount: float) -> tuple[pl.DataFrame, pl.DataFrame]:
        contract, steps = self._contract, self._contract.steps
        (issue_age,), start = (
            policy.numbers("issue_age").astype(int),
            self._first[issue_state_codes(contract, policy)[0]],
        )
        premiums = present_values(contract, basis, policy).premiums(contract, amount)
        level, years = premiums["level_premium"][0], int(contract.years_of_cover(issue_age))
        time, reserve, rows, moves = Timeline.of(contract, years * steps), np.zeros(len(self._state)), [], []
        by_year = list(self._yearly_steps(basis, policy, years))
        for year in reversed(range(years)):
            # Each column is a value at the step in hand: the year's premiums, its benefits, and the reserve.
            staying = contract.staying(year)[self._state]
            values = np.column_stack([np.zeros((len(reserve), 2)), staying * reserve])
            to_next_year = np.diag(staying) if len(reserve) <= _MOST_IF_DENSE else sparse.diags_array(staying)
            for step, (matrix, lump_sums) in reversed(list(enumerate(by_year[year], year * steps))):
                discount = time.to_end[step] / time.to_start[step]
                due = np.nan_to_num(level) * time.premiums[step] * self._pays
                if step == 0 and np.isnan(level):
                    due = due + premiums["single_premium"][0]
                paid = amount * time.benefits[step] * (self._income + discount * lump_sums)
                values = np.column_stack([due, paid, paid - due]) + discount * (matrix @ values)
                to_next_year = matrix @ to_next_year
            reserve, chances = values[:, 2], sparse.coo_array(to_next_year)
            discount = time.to_end[(year + 1) * steps - 1] / time.to_start[year * steps]
            is_open = (contract.is_covered | (contract.income > 0))[self._state] & (self._steps <= year * steps)
            places = np.flatnonzero(is_open if year else np.arange(len(reserve)) == start)
            rows.append(
                np.column_stack([np.full(len(places), year), places, values[places], np.full(len(places), discount)])
            )
            every_move = np.column_stack([np.full(len(chances.row), year), *chances.coords, chances.data])
            moves.append(every_move[np.isin(chances.row, places)])
        frame = pl.DataFrame(
            np.vstack(rows), ["duration", "place", "premiums", "benefits", "reserve", "discount"], orient="row"
        )
        place = frame["place"].to_numpy().astype(int)
        is_timed = contract.is_claim[self._state[place]] & (contract.counted_steps > 0)
        frame = frame.with_columns(
            state=pl.Series(contract.study.states).gather(self._state[place]),
            age=pl.col("duration") + issue_age,
            months_in_state=None,
            has_moves=True,
            months_in_claim=pl.Series(np.where(is_timed, self._steps[place] * 12 / steps, np.nan), nan_to_null=True),
        )
        return frame, pl.DataFrame(np.vstack(moves), ["duration", "place", "next_place", "probability"], orient="row")

    def _yearly_steps(self, basis: Basis, policy: Covariates, years: int) -> Iterator[list[tuple[Matrix, np.ndarray]]]:
        """For each step of each year, the chances between places and the lump sums expected from each."""
        contract, graph = self._contract, self._contract.graph
        rates, (rated,) = rates_for(contract, basis, policy)
        by_year = np.hstack([np.empty((len(graph.moves), 0)), *(rates.at(year, slice(None)) for year in range(rated))])
        chances, times = step_matrices(graph, by_year, 1 / contract.steps)
        outgo = (graph.generator(by_year) * contract.lump_sums[: graph.living, :, None]).sum(axis=1)
        lump_sums = np.pad(np.einsum("ijn,jn->in", times, outgo), ((0, graph.states - graph.living), (0, 0)))
        for year in range(rated):
            yield [self._between_places(chances[:, :, year], lump_sums[:, year])] * contract.steps
        if years > rated:
            yield [self._between_places(*contract.final_step(step)) for step in range(contract.steps)]

    def _between_places(self, chances: np.ndarray, lump_sums: np.ndarray) -> tuple[Matrix, np.ndarray]:
        count = len(self._state)
        matrix = np.zeros((count, count))
        np.put_along_axis(matrix, self._next, chances[self._state], axis=1)
        return matrix if count <= _MOST_IF_DENSE else sparse.csr_array(matrix), lump_sums[self._state]
