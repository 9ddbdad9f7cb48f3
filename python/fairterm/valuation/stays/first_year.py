"""The first policy year, in shorter steps for those who soon leave their first stay.

Their moves crowd into its first days, so that entries are anything but even over a month. Later flows are steady.
"""

from functools import cached_property

import numpy as np

from fairterm.valuation.stays.process import Process, Year

# Up to this many exits a year, the mean date of a month's moves is within a quarter of a day of its middle.
_SLOW_RATE = 1.0
_PARTS = 12
_PLACES_AT_ONCE = 400_000


class FirstYear:
    """For a process whose step is a month."""

    def __init__(self, monthly: Process) -> None:
        self._monthly = monthly

    def redo(
        self, year: Year, chances: np.ndarray, states: np.ndarray, rates: list[np.ndarray], elapsed: np.ndarray
    ) -> None:
        """Replaces the monthly figures of the `year`, and the `chances` at its end, of those who need it.

        People start in `states`, where they have been for `elapsed` months. Those with `rates` come first.
        """
        soon = np.flatnonzero(self._leaves_soon(states[: rates[0].shape[1]], rates))
        if not len(soon):
            return
        for people in np.array_split(soon, 1 + len(soon) * self._fine.places // _PLACES_AT_ONCE):
            after = self._fine.at_issue(states[people])
            fine = self._fine.live_a_year(after, [each[:, people] for each in rates], _PARTS * elapsed[people])
            self._by_completed_month(after, chances, people)
            year.present[..., people], year.moves[..., people] = fine.present[::_PARTS], _by_month(fine.moves)
            if self._fine.is_continuous:
                year.time[..., people] = _by_month(fine.time) / _PARTS
                year.late_time[..., people] = _late_by_month(fine.time, fine.late_time) / _PARTS
                year.late_moves[..., people] = _late_by_month(fine.moves, fine.late_moves)

    def _leaves_soon(self, states: np.ndarray, rates: list[np.ndarray]) -> np.ndarray:
        """The date of a move to a state that cannot be left matters only if that state is a claim."""
        rules, fastest = self._monthly.rules, np.zeros(len(states))
        for state in np.unique(states):
            exits = self._monthly.layouts[state].exits
            if any(each.target < rules.graph.living or each.target in rules.claims for each in exits):
                fastest[states == state] = np.max(sum(rates[each.transition] for each in exits), axis=0)[
                    states == state
                ]
        return fastest > _SLOW_RATE

    @cached_property
    def _fine(self) -> Process:
        monthly, steps = self._monthly, 12 * _PARTS
        edges = {layout.state: _PARTS * layout.band_edges for layout in monthly.layouts}
        return Process(monthly.rules.in_parts(_PARTS), edges, monthly.is_continuous, steps, longest=steps)

    def _by_completed_month(self, fine: np.ndarray, chances: np.ndarray, people: np.ndarray) -> None:
        """Stays are shared between the two nearest months, so that they keep their mean length."""
        living = self._monthly.rules.graph.living
        chances[:living, people] = fine[:living]
        for layout in self._monthly.layouts:
            by_step = self._fine.of_state(fine, layout.state)
            lengths = (np.arange(by_step.shape[1]) + 0.5) / _PARTS
            # The last step stands for all later ones. Where it does so within the year, so does the last month.
            lengths[-1] = layout.steps
            middles = np.arange(min(layout.steps, 12)) + 0.5
            shares = np.array([np.interp(lengths, middles, own[:12]) for own in np.eye(layout.steps)])
            self._monthly.of_state(chances, layout.state)[..., people] = shares @ by_step


def _by_month(figures: np.ndarray) -> np.ndarray:
    return figures.reshape(12, _PARTS, *figures.shape[1:]).sum(axis=1)


def _late_by_month(figures: np.ndarray, late: np.ndarray) -> np.ndarray:
    steps_gone = np.tile(np.arange(_PARTS), 12).reshape(-1, *[1] * (figures.ndim - 1))
    return _by_month(steps_gone * figures + late) / _PARTS
