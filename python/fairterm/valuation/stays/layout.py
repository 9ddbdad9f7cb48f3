"""What is the same for everyone in a state, in every year.

Stays are counted by the time in claim that they carried over and by their completed steps. The last step stands for
all later ones, as by then nothing depends on the time in state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fairterm.valuation.stays.claims import FIRST_CLAIM, PHASES, ClaimRules, rounded

# A move in a stay's first step carries over the time at the middle of its piece. So that this is near the mean however
# short the stays are, a piece is short beside the time before it.
_SHORT_PIECES = rounded(np.append(np.arange(1, 5) / 32, 5 / 32 * 1.2 ** np.arange(11)))


@dataclass(frozen=True)
class Carrying:
    """How those who move and continue their claim are shared among the target's carried times.

    `by_piece` is for moves in a stay's first step: by the target's time, their own, and piece. The `later` pieces are
    added up, and are shared by `by_lag`, whose columns run over their own carried time and lag.
    """

    by_piece: np.ndarray
    later: sparse.csr_array
    by_lag: sparse.csr_array


@dataclass(frozen=True)
class Exit:
    """One transition out of a state. `ending` adds up the pieces in which it ends the claim."""

    transition: int
    target: int
    ending: sparse.csr_array
    carrying: Carrying | None


class Layout:
    """Time in state is cut into pieces, each within one step, one band of the rates and one phase of the claim.

    `band_edges` are the times at which the second and each later band begin. No stay lasts beyond `longest`.
    """

    def __init__(self, rules: ClaimRules, state: int, band_edges: np.ndarray, longest: float) -> None:
        self.rules, self.state, self.band_edges = rules, state, rounded(band_edges)
        self.carried = rules.carried_times(state)
        changes = np.concatenate([self.band_edges, rules.turning_points(state)])
        self.steps = int(min(np.ceil(changes.max(initial=0)), longest)) + 1
        if rules.passes_time_on(state):
            changes = np.append(changes, _SHORT_PIECES)
        cuts = np.unique([*range(self.steps + 1), *changes[changes < self.steps]])
        self._middles = (cuts[:-1] + cuts[1:]) / 2
        self._step, bands = self._middles.astype(int), np.searchsorted(self.band_edges, self._middles)
        # The whole steps of one band are alike, so one piece is worked out for all of them.
        alike = np.where(np.diff(cuts) == 1, -1 - bands, np.arange(len(bands)))
        _, self._distinct, self._columns = np.unique(alike, return_index=True, return_inverse=True)
        self.lengths, self.bands = np.diff(cuts)[self._distinct], bands[self._distinct]
        self.starts_in_step = (cuts[:-1] - self._step)[self._distinct]
        self._is_first_claim = self.carried[:, None] == FIRST_CLAIM
        # If so, it is the last of the carried times.
        self.has_first_claim = FIRST_CLAIM in self.carried

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.carried), self.steps

    @cached_property
    def by_step(self) -> sparse.csr_array:
        """Adds up each step's pieces."""
        return self._sums(np.ones((1, len(self._step)), bool))

    @cached_property
    def earlier_in_step(self) -> sparse.csr_array:
        """For each piece, adds up those before it in its step."""
        step = self._step[self._distinct]
        return sparse.csr_array((step[:, None] == step) & (self._distinct[:, None] > self._distinct), dtype=float)

    @cached_property
    def by_phase(self) -> dict[int, sparse.csr_array]:
        """Adds up the pieces of each phase that occurs, leaving out the first claim."""
        phases = self.rules.phase(self.state, self.carried[:, None] + self._middles)
        sums = {phase: self._sums((phases == phase) & ~self._is_first_claim) for phase in PHASES}
        return {phase: each for phase, each in sums.items() if each.nnz}

    @cached_property
    def steps_of_phase(self) -> dict[int, slice]:
        """Those in which some stay is in the phase."""
        steps = {phase: each.nonzero()[0] % self.steps for phase, each in self.by_phase.items()}
        return {phase: slice(each.min(), each.max() + 1) for phase, each in steps.items()}

    @cached_property
    def exits(self) -> list[Exit]:
        moves = enumerate(self.rules.graph.moves)
        return [self._exit(transition, target) for transition, (origin, target) in moves if origin == self.state]

    @property
    def first_pieces(self) -> np.ndarray:
        """Those of the first step."""
        return self._columns[self._step == 0]

    def _exit(self, transition: int, target: int) -> Exit:
        carried, carrying = self.carried[:, None], None
        continues = self.rules.carries_over(self.state, target, carried, self._middles) & ~self._is_first_claim
        if continues.any():
            # Time in claim stands still in other states. On average, a stay has lasted as many steps as its lag.
            speed, is_first = 1.0 if self.state in self.rules.claims else 0.0, self._step == 0
            by_piece = (self.rules.shares(target, carried + speed * self._middles) * continues)[..., is_first]
            by_lag = self.rules.shares(target, carried + speed * np.arange(self.steps + 1))
            later = self._sums(continues & ~is_first)
            carrying = Carrying(by_piece, later, sparse.csr_array(by_lag.reshape(len(by_lag), -1)))
        return Exit(transition, target, self._sums(~continues & ~self._is_first_claim), carrying)

    def _sums(self, chosen: np.ndarray) -> sparse.csr_array:
        """From pieces that are chosen by carried time, to a row for each carried time and step."""
        carried, pieces = np.nonzero(chosen)
        places = carried * self.steps + self._step[pieces], self._columns[pieces]
        return sparse.csr_array((np.ones(len(pieces)), places), (len(chosen) * self.steps, len(self.lengths)))
