"""What one year's rates make of those who entered a state evenly over one step. People are the last axis.

Let S be the chance of staying, taken as 1 at the start of each step of a stay, and τ the share of that step gone.
Entrants who have completed j steps at the start of a step meet, during it, the time τ of their step j with
weight τ, and the time τ of their step j + 1 with weight 1 - τ. So whatever accrues at a rate g comes to

    ∫ τ·S·g over step j  +  S(end of step j) · ∫ (1 - τ)·S·g over step j + 1

for each *entrant*: their number is that which, starting step j, would leave those now present. In the step of entry
only the second integral counts. A kernel holds these by carried time and by *lag*, the steps since that of entry.
"""

import numpy as np
from scipy import sparse

from fairterm.valuation.stays.layout import Layout

# Below this hazard the closed form of the first moment loses more digits than its series.
_SMALL_HAZARD = 1e-4


def time_in_pieces(hazards: np.ndarray, lengths: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """∫S and ∫τS over pieces that begin `starts` into their step, with S = 1 there and `hazards` over their length."""
    hazards = np.maximum(hazards, 1e-300)
    leaving = -np.expm1(-hazards)
    mean = leaving / hazards
    moment = np.where(hazards < _SMALL_HAZARD, 0.5 - hazards / 3, (mean - 1 + leaving) / hazards)
    return lengths * mean, lengths * (starts * mean + lengths * moment)


class Kernels:
    """`rates` are a step's, by band and person, for each exit of the layout."""

    def __init__(self, layout: Layout, rates: list[np.ndarray]) -> None:
        self._layout, lengths = layout, layout.lengths[:, None]
        self._rates = [each[layout.bands] for each in rates]
        hazards = lengths * sum(self._rates, start=np.zeros((1, 1)))
        whole, late = time_in_pieces(hazards, lengths, layout.starts_in_step[:, None])
        reaching = np.exp(-(layout.earlier_in_step @ hazards))
        self._whole, self._late = reaching * whole, reaching * late
        # By step: the chance of lasting it, and the number present for each entrant.
        self.staying, self.present = np.exp(-(layout.by_step @ hazards)), layout.by_step @ self._whole

    def at_start(self, pieces: sparse.csr_array) -> np.ndarray:
        """The number in these pieces at the start of a step, by completed steps instead of lag."""
        return self._add_up(pieces, self._whole)

    def time_spent(self, pieces: sparse.csr_array) -> np.ndarray:
        return self._accrued(pieces, self._whole, self._late)

    def moves(self, pieces: sparse.csr_array, exit_index: int) -> np.ndarray:
        rates = self._rates[exit_index]
        return self._accrued(pieces, rates * self._whole, rates * self._late)

    def first_moves(self, by_piece: np.ndarray, exit_index: int) -> np.ndarray:
        """Those in a stay's first step, which fall at lag 0 or 1: by lag, the first axes of `by_piece`, and person."""
        pieces = self._layout.first_pieces
        rates, late = self._rates[exit_index][pieces], self._late[pieces]
        return np.array([np.tensordot(by_piece, rates * times, 1) for times in (self._whole[pieces] - late, late)])

    def _accrued(self, pieces: sparse.csr_array, whole: np.ndarray, late: np.ndarray) -> np.ndarray:
        early, late = self._add_up(pieces, whole - late), self._add_up(pieces, late)
        kernel = np.empty((len(early), self._layout.steps + 1, early.shape[-1]))
        kernel[:, 0], kernel[:, -1] = early[:, 0], early[:, -1] * self.staying[-1]
        np.multiply(early[:, 1:], self.staying[:-1], out=kernel[:, 1:-1])
        kernel[:, 1:] += late
        return kernel

    def _add_up(self, pieces: sparse.csr_array, values: np.ndarray) -> np.ndarray:
        return (pieces @ values).reshape(-1, self._layout.steps, values.shape[-1])
