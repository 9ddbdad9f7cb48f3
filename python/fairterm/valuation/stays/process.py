"""Follows the stays of all states through a policy year, month by month. People are the last axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fairterm.core.errors import InputError
from fairterm.core.markov import Graph
from fairterm.valuation.stays.claims import PHASES, ClaimRules, FirstClaim
from fairterm.valuation.stays.first_stay import FirstStay
from fairterm.valuation.stays.layout import Layout
from fairterm.valuation.stays.state_year import StateYear

_NEGLIGIBLE = 1e-13
_MOST_ROUND_TRIPS = 1000


@dataclass(frozen=True)
class Year:
    """By month: the chances `present` at its start and the months of `time` spent, both by state and phase, and the
    `moves` by transition. What is `late` is weighted by the share of the month gone, which is all that discounting
    needs. Only a continuous process has times and late figures."""

    present: np.ndarray
    moves: np.ndarray
    time: np.ndarray
    late_time: np.ndarray
    late_moves: np.ndarray

    @classmethod
    def empty(cls, graph: Graph, people: int, is_continuous: bool) -> "Year":
        of_states, of_moves = (12, graph.states, len(PHASES)), (12, len(graph.moves))
        timed = people if is_continuous else 0
        figures = (
            (*of_states, people),
            (*of_moves, people),
            (*of_states, timed),
            (*of_states, timed),
            (*of_moves, timed),
        )
        return cls(*map(np.zeros, figures))


class Process:
    """A *place* is a state, a carried time and a completed month; or the first stay in a living state.

    `band_edges` are by state, for those whose rates depend on the time in it.
    """

    def __init__(self, rules: ClaimRules, band_edges: Mapping[int, np.ndarray], is_continuous: bool) -> None:
        self.rules, self.is_continuous, graph = rules, is_continuous, rules.graph
        self.layouts = [Layout(rules, state, band_edges.get(state, np.empty(0))) for state in range(graph.states)]
        sizes = [int(np.prod(layout.shape)) for layout in self.layouts]
        # The first stays come first, so that each has the place of its state's number.
        self._spans = list(pairwise(np.cumsum([graph.living, *sizes])))
        self.state_of_place = np.concatenate([np.arange(graph.living), np.repeat(np.arange(graph.states), sizes)])

    @property
    def places(self) -> int:
        return len(self.state_of_place)

    def at_issue(self, states: np.ndarray) -> np.ndarray:
        """The chance of each place."""
        return (np.arange(self.places)[:, None] == states).astype(float)

    def of_state(self, chances: np.ndarray, state: int) -> np.ndarray:
        """A view by carried time and month, without the first stay."""
        return chances[slice(*self._spans[state])].reshape(*self.layouts[state].shape, *chances.shape[1:])

    def first_stay_is_apart(self, state: int, elapsed: np.ndarray) -> np.ndarray:
        """After a year, it joins the other stays once its length no longer matters."""
        return elapsed < self.layouts[state].months - 1

    def live_a_year(
        self, chances: np.ndarray, rates: list[np.ndarray], elapsed: np.ndarray, arrivals: np.ndarray | None = None
    ) -> Year:
        """Moves `chances` on in place. `rates` are yearly, by transition, band and person.

        The first stay began `elapsed` months before the year. `arrivals` enter each state from outside, each month.
        """
        monthly = [[rates[each.transition] / 12 for each in layout.exits] for layout in self.layouts]
        states = [
            StateYear(layout, self.of_state(chances, layout.state), own, self.is_continuous)
            for layout, own in zip(self.layouts, monthly, strict=True)
        ]
        first_stays = {
            state: FirstStay.of(self.layouts[state], monthly[state], chances[state], elapsed)
            for state in range(self.rules.graph.living)
            if chances[state].any()
        }
        year = Year.empty(self.rules.graph, chances.shape[1], self.is_continuous)
        for month in range(12):
            if arrivals is not None:
                for state, arriving in zip(states, arrivals, strict=True):
                    state.arriving[0] += arriving
            _live_a_month(states, first_stays, FirstClaim(self.rules, elapsed + month), month, year)
        if self.is_continuous:
            year.late_time[:], year.late_moves[:] = year.time / 2, year.moves / 2
        for index, state in enumerate(states):
            self.of_state(chances, index)[:] = state.chances()
        for index, stay in first_stays.items():
            self._add_first_stay(year, index, stay, elapsed)
            chances[index] = np.where(self.first_stay_is_apart(index, elapsed + 12), stay.present[-1], 0)
            self.of_state(chances, index)[0, -1] += stay.present[-1] - chances[index]
        return year

    def _add_first_stay(self, year: Year, state: int, stay: FirstStay, elapsed: np.ndarray) -> None:
        exits, in_state = self.layouts[state].exits, elapsed + np.arange(12)[:, None]
        transitions = [each.transition for each in exits]
        year.present[:, state] += _in_phase(self.rules.phase(state, in_state), stay.present[:-1])
        year.moves[:, transitions] += stay.moves
        if not self.is_continuous:
            return
        year.time[:, state] += stay.time
        year.late_time[:, state] += stay.late_time
        year.late_moves[:, transitions] += stay.late_moves
        # Its moves crowd early in a month, so those who make them have more of it left than even entrants have.
        in_claim = in_state + 0.5 if state in self.rules.claims else np.zeros_like(in_state)
        for position, move in enumerate(exits):
            gained = stay.moves[:, position] / 2 - stay.late_moves[:, position]
            year.time[:, move.target] += _in_phase(self.rules.phase(move.target, in_claim), gained)


def _in_phase(phases: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """From amounts by month and person, to amounts by month, phase and person."""
    return np.stack([np.where(phases == phase, amounts, 0) for phase in PHASES], axis=1)


def _live_a_month(
    states: list[StateYear], first_stays: dict[int, FirstStay], first_claim: FirstClaim, month: int, year: Year
) -> None:
    """`year` gets the figures of all but the first stays."""
    for index, stay in first_stays.items():
        for position, move in enumerate(states[index].layout.exits):
            waiting, arriving = stay.moves_while_waiting[month, position], states[move.target].arriving
            first_claim.land(index, move.target, arriving, stay.moves[month, position], waiting)
    for index, state in enumerate(states):
        state.count_present(year.present[month, index], first_claim)
        state.move_earlier_entrants(states, year.moves[month], first_claim)
    # Those who enter a state may leave it within the month, and come back.
    living = [state for state in states if state.layout.exits]
    for _ in range(_MOST_ROUND_TRIPS):
        for state in living:
            state.admit(states, year.moves[month], first_claim)
        if max(state.arriving.max(initial=0) for state in living) < _NEGLIGIBLE:
            break
    else:
        raise InputError(
            "the rates move people back and forth between states many times a day, which cannot be valued by time in "
            "state. Check the covariates and their units, and how the formula extrapolates to old ages."
        )
    for state in living:
        state.absorb(states, year.moves[month], first_claim)
    for index, state in enumerate(states):
        state.end_month(year.time[month, index], first_claim)
