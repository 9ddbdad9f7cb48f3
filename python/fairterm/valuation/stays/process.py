"""Follows the stays of all states through a policy year, step by step. People are the last axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fairterm.core.markov import Graph
from fairterm.valuation.stays.claims import PHASES, ClaimRules, FirstClaim
from fairterm.valuation.stays.first_stay import FirstStay
from fairterm.valuation.stays.layout import Layout
from fairterm.valuation.stays.round_trips import RoundTrips
from fairterm.valuation.stays.state_year import StateYear


@dataclass(frozen=True)
class Year:
    """By step: the chances `present` at its start and the steps of `time` spent, both by state and phase, and the
    `moves` by transition. What is `late` is weighted by the share of the step gone, which is all that discounting
    needs. Only a continuous process has times and late figures."""

    present: np.ndarray
    moves: np.ndarray
    time: np.ndarray
    late_time: np.ndarray
    late_moves: np.ndarray

    @classmethod
    def empty(cls, graph: Graph, steps: int, people: int, is_continuous: bool) -> "Year":
        of_states, of_moves = (steps, graph.states, len(PHASES)), (steps, len(graph.moves))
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
    """A *place* is a state, a carried time and a completed step; or the first stay in a living state.

    `band_edges` are by state, for those whose rates depend on the time in it. A year has so many `steps`, and no stay
    but the first lasts beyond `longest`.
    """

    def __init__(
        self,
        rules: ClaimRules,
        band_edges: Mapping[int, np.ndarray],
        is_continuous: bool,
        steps: int = 12,
        longest: float = np.inf,
    ) -> None:
        self.rules, self.is_continuous, self.steps, graph = rules, is_continuous, steps, rules.graph
        self.layouts = [
            Layout(rules, state, band_edges.get(state, np.empty(0)), longest) for state in range(graph.states)
        ]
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
        """A view by carried time and step, without the first stay."""
        return chances[slice(*self._spans[state])].reshape(*self.layouts[state].shape, *chances.shape[1:])

    def first_stay_is_apart(self, state: int, elapsed: np.ndarray) -> np.ndarray:
        return elapsed < self.layouts[state].steps - 1

    def live_a_year(
        self, chances: np.ndarray, rates: list[np.ndarray], elapsed: np.ndarray, arrivals: np.ndarray | None = None
    ) -> Year:
        """Moves `chances` on in place. `rates` are yearly, by transition, band and person.

        The first stay began `elapsed` steps before the year. `arrivals` enter each state from outside, each step.
        """
        per_step = [[rates[each.transition] / self.steps for each in layout.exits] for layout in self.layouts]
        states = [
            StateYear(layout, self.of_state(chances, layout.state), own, self.is_continuous)
            for layout, own in zip(self.layouts, per_step, strict=True)
        ]
        first_stays = {
            state: FirstStay.of(self.layouts[state], per_step[state], chances[state], elapsed, self.steps)
            for state in range(self.rules.graph.living)
            if chances[state].any()
        }
        round_trips = RoundTrips(states)
        year = Year.empty(self.rules.graph, self.steps, chances.shape[1], self.is_continuous)
        for step in range(self.steps):
            if arrivals is not None:
                for state, arriving in zip(states, arrivals, strict=True):
                    state.arriving[0] += arriving
            _live_a_step(states, first_stays, FirstClaim(self.rules, elapsed + step), round_trips, step, year)
        if self.is_continuous:
            year.late_time[:], year.late_moves[:] = year.time / 2, year.moves / 2
        for index, state in enumerate(states):
            self.of_state(chances, index)[:] = state.chances()
        for index, stay in first_stays.items():
            self._add_first_stay(year, index, stay, elapsed)
            chances[index] = stay.present[-1]
        return year

    def settle_first_stays(self, chances: np.ndarray, elapsed: np.ndarray) -> None:
        """On an anniversary, one that has lasted `elapsed` joins the other stays if its length no longer matters."""
        for state in range(self.rules.graph.living):
            settled = np.where(self.first_stay_is_apart(state, elapsed), 0, chances[state])
            chances[state] -= settled
            self.of_state(chances, state)[0, -1] += settled

    def _add_first_stay(self, year: Year, state: int, stay: FirstStay, elapsed: np.ndarray) -> None:
        phases = self.rules.phase(state, elapsed + np.arange(self.steps)[:, None])
        transitions = [each.transition for each in self.layouts[state].exits]
        for phase in PHASES:
            year.present[:, state, phase] += np.where(phases == phase, stay.present[:-1], 0)
        year.moves[:, transitions] += stay.moves
        if self.is_continuous:
            year.time[:, state] += stay.time
            year.late_time[:, state] += stay.late_time
            year.late_moves[:, transitions] += stay.late_moves


def _live_a_step(
    states: list[StateYear],
    first_stays: dict[int, FirstStay],
    first_claim: FirstClaim,
    round_trips: RoundTrips,
    step: int,
    year: Year,
) -> None:
    """`year` gets the figures of all but the first stays."""
    for index, stay in first_stays.items():
        for position, move in enumerate(states[index].layout.exits):
            waiting, arriving = stay.moves_while_waiting[step, position], states[move.target].arriving
            first_claim.land(index, move.target, arriving, stay.moves[step, position], waiting)
    for index, state in enumerate(states):
        state.count_present(year.present[step, index], first_claim)
        state.move_earlier_entrants(states, year.moves[step], first_claim)
    round_trips.admit(year.moves[step], first_claim)
    for state in round_trips.living:
        state.absorb(states, year.moves[step], first_claim)
    for index, state in enumerate(states):
        state.end_step(year.time[step, index], first_claim)
