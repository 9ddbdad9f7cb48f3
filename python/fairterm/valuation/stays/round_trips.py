"""Those who enter a state may leave it within the same step, and come back."""

import numpy as np

from fairterm.core.errors import InputError
from fairterm.valuation.stays.claims import FirstClaim
from fairterm.valuation.stays.state_year import StateYear

_NEGLIGIBLE = 1e-13
_MOST_ROUND_TRIPS = 1000


class RoundTrips:
    """Where no stay carries time in claim over, one small linear system gives all of a step's entrants."""

    def __init__(self, states: list[StateYear]) -> None:
        self._states, self.living = states, [state for state in states if state.layout.exits]
        self._entries = None
        if all(len(state.layout.carried) == 1 for state in self.living):
            onward = np.array([state.moving_on_at_once() for state in self.living]).transpose(2, 0, 1)
            # By state of arrival, state and person: how often the one leads to entering the other.
            self._entries = np.linalg.inv(np.eye(len(self.living)) - onward).transpose(1, 2, 0).copy()

    def admit(self, moves: np.ndarray, first_claim: FirstClaim) -> None:
        """Takes in everyone who arrives in a living state during the step."""
        if self._entries is None:
            self._admit_in_turn(moves, first_claim)
            return
        entering = np.einsum("an,asn->sn", [state.arriving[0] for state in self.living], self._entries)
        for state, own in zip(self.living, entering, strict=True):
            state.arriving[0] = own
            state.admit(self._states, moves, first_claim)
        for state in self.living:
            state.arriving[:] = 0

    def _admit_in_turn(self, moves: np.ndarray, first_claim: FirstClaim) -> None:
        for _ in range(_MOST_ROUND_TRIPS):
            for state in self.living:
                state.admit(self._states, moves, first_claim)
            if max(state.arriving.max(initial=0) for state in self.living) < _NEGLIGIBLE:
                return
        raise InputError(
            "the rates move people back and forth between states many times a day, so time in claim cannot be "
            "followed. Check the covariates and their units, and how the formula extrapolates to old ages."
        )
