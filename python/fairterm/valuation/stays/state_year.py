"""The stays in one state as a policy year goes by. People are the last axis."""

import numpy as np

from fairterm.valuation.stays.claims import WAITING, FirstClaim
from fairterm.valuation.stays.kernels import Kernels
from fairterm.valuation.stays.layout import Carrying, Exit, Layout


class StateYear:
    """It holds entrants by carried time and lag, and those `arriving` who have yet to be admitted.

    `chances` are by carried time and completed step, and `rates` are a step's, for each exit.
    """

    def __init__(self, layout: Layout, chances: np.ndarray, rates: list[np.ndarray], is_continuous: bool) -> None:
        self.layout, self._is_continuous = layout, is_continuous
        self._kernels = kernels = Kernels(layout, rates)
        self._entrants = np.zeros((len(chances), layout.steps + 1, chances.shape[-1]))
        np.divide(chances, kernels.present, out=self._entrants[:, 1:])
        self._next_entrants, self.arriving = np.zeros_like(self._entrants), np.zeros_like(self._entrants[:, 0])
        self._at_start = {phase: kernels.at_start(pieces) for phase, pieces in layout.by_phase.items()}
        self._time = {phase: kernels.time_spent(pieces) for phase, pieces in layout.by_phase.items() if is_continuous}
        exits = list(enumerate(layout.exits))
        self._to_living = [(index, move) for index, move in exits if move.target < layout.rules.graph.living]
        self._to_absorbing = [(index, move) for index, move in exits if move.target >= layout.rules.graph.living]
        self._ending = {index: kernels.moves(move.ending, index) for index, move in exits if move.ending.nnz}
        self._carrying = {
            index: (kernels.first_moves(move.carrying.by_piece, index), kernels.moves(move.carrying.later, index))
            for index, move in exits
            if move.carrying
        }
        if layout.has_first_claim:
            self._first_time = kernels.time_spent(layout.by_step)[0]
            self._first_moves = [kernels.moves(layout.by_step, index)[0] for index, _ in exits]

    def chances(self) -> np.ndarray:
        return self._entrants[:, 1:] * self._kernels.present

    def moving_on_at_once(self) -> np.ndarray:
        """By living state and person, the chance that an entrant with no carried time moves there within the step."""
        chances = np.zeros((self.layout.rules.graph.living, self._kernels.present.shape[-1]))
        for index, move in self._to_living:
            chances[move.target] = self._ending[index][0, 0]
        return chances

    def count_present(self, by_phase: np.ndarray, first_claim: FirstClaim) -> None:
        for phase, kernel in self._at_start.items():
            steps = self.layout.steps_of_phase[phase]
            np.einsum("cmn,cmn->n", self._entrants[:, 1:][:, steps], kernel[:, steps], out=by_phase[phase])
        if self.layout.has_first_claim:
            present = np.einsum("ln,ln->n", self._entrants[-1, 1:], self._kernels.present)
            by_phase += first_claim.phase_at_start(self.layout.state) * present

    def move_earlier_entrants(self, states: list["StateYear"], moves: np.ndarray, first_claim: FirstClaim) -> None:
        """To the living states, which may pass them on."""
        self._move(self._entrants[:, 1:], slice(1, None), self._to_living, states, moves, first_claim)

    def admit(self, states: list["StateYear"], moves: np.ndarray, first_claim: FirstClaim) -> None:
        """Takes in those arriving, some of whom move on to a living state within the step."""
        self._entrants[:, 0] += self.arriving
        self._move(self.arriving[:, None], slice(1), self._to_living, states, moves, first_claim)
        self.arriving[:] = 0

    def absorb(self, states: list["StateYear"], moves: np.ndarray, first_claim: FirstClaim) -> None:
        """The moves to states that cannot be left, once all of the step's entrants are in."""
        self._move(self._entrants, slice(None), self._to_absorbing, states, moves, first_claim)

    def end_step(self, time_by_phase: np.ndarray, first_claim: FirstClaim) -> None:
        now, staying, after = self._entrants, self._kernels.staying, self._next_entrants
        now[:, 0] += self.arriving
        self.arriving[:] = 0
        for phase, kernel in self._time.items():
            np.einsum("cln,cln->n", now, kernel, out=time_by_phase[phase])
        if self.layout.has_first_claim and self._is_continuous:
            time_by_phase += first_claim.phase_shares * np.einsum("ln,ln->n", now[-1, 1:], self._first_time[1:])
            time_by_phase += first_claim.entrants_phase_shares * now[-1, 0] * self._first_time[0]
        after[:, 0], after[:, 1] = 0, now[:, 0]
        np.multiply(now[:, 1:-1], staying[:-1], out=after[:, 2:])
        after[:, -1] += now[:, -1] * staying[-1]
        self._entrants, self._next_entrants = after, now

    def _move(
        self,
        entrants: np.ndarray,
        lags: slice,
        exits: list[tuple[int, Exit]],
        states: list["StateYear"],
        moves: np.ndarray,
        first_claim: FirstClaim,
    ) -> None:
        """Adds to the `moves` by transition, and to the arrivals of the `states` that they lead to."""
        for index, move in exits:
            arriving = states[move.target].arriving
            if index in self._ending:
                moving = np.einsum("cln,cln->n", entrants, self._ending[index][:, lags])
                arriving[0] += moving
                moves[move.transition] += moving
            if move.carrying:
                landed = self._carried_over(entrants, lags, move.carrying, *self._carrying[index])
                arriving += landed
                moves[move.transition] += landed.sum(axis=0)
            if self.layout.has_first_claim:
                moving = np.einsum("ln,ln->n", entrants[-1], self._first_moves[index][lags])
                waiting = moving * first_claim.phase_shares[WAITING]
                first_claim.land(self.layout.state, move.target, arriving, moving, waiting)
                moves[move.transition] += moving

    def _carried_over(
        self, entrants: np.ndarray, lags: slice, carrying: Carrying, first: np.ndarray, later: np.ndarray
    ) -> np.ndarray:
        """By the target's carried time. `first` and `later` are the kernels of a stay's first step and of the rest."""
        first = first[lags]
        landed = np.einsum("ltcn,cln->tn", first, entrants[:, : len(first)])
        # Those who leave in the step of their entry are all in their stay's first step.
        if lags.stop is None:
            landed += carrying.by_lag @ (self._entrants * later).reshape(-1, entrants.shape[-1])
        return landed
