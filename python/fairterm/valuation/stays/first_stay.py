"""A year of the stay that was under way at issue, in closed form. Its time in claim is its time in state."""

from dataclasses import dataclass

import numpy as np

from fairterm.valuation.stays.claims import PHASES, WAITING
from fairterm.valuation.stays.kernels import time_in_pieces
from fairterm.valuation.stays.layout import Layout


@dataclass(frozen=True)
class FirstStay:
    """`present` is by start of step, and then at the year's end. `time` is by step and phase, and the moves
    are by step and exit. What is `late` is weighted by the share of the step gone. People are the last axis."""

    present: np.ndarray
    time: np.ndarray
    late_time: np.ndarray
    moves: np.ndarray
    late_moves: np.ndarray
    moves_while_waiting: np.ndarray

    @classmethod
    def of(
        cls, layout: Layout, rates: list[np.ndarray], present: np.ndarray, elapsed: np.ndarray, steps: int
    ) -> "FirstStay":
        """Those `present` at the year's start have been in the state for `elapsed`."""
        starts = np.unique([0, *layout.band_edges, *layout.rules.phase_changes])
        bands, phases = np.searchsorted(layout.band_edges, starts, "right"), layout.rules.phase(layout.state, starts)
        # By step, piece and person: where within the step each piece begins, and the last ends.
        cuts = np.clip(np.append(starts, np.inf)[:, None] - (elapsed + np.arange(steps)[:, None, None]), 0, 1)
        lengths = np.diff(cuts, axis=1)
        by_exit = np.array([each[bands] for each in rates])
        hazards = lengths * by_exit.sum(axis=0)
        so_far = np.cumsum(hazards.reshape(-1, hazards.shape[-1]), axis=0).reshape(hazards.shape)
        reaching = present * np.exp(hazards - so_far)
        whole, late = (reaching * each for each in time_in_pieces(hazards, lengths, cuts[:, :-1]))
        in_phase = np.eye(len(PHASES))[:, phases]
        return cls(
            np.vstack([reaching[:, 0], present * np.exp(-so_far[-1, -1])]),
            in_phase @ whole,
            in_phase @ late,
            np.einsum("epn,mpn->men", by_exit, whole),
            np.einsum("epn,mpn->men", by_exit, late),
            np.einsum("epn,mpn->men", by_exit[:, phases == WAITING], whole[:, phases == WAITING]),
        )
