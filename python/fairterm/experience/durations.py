"""The rows at risk shared out among bands of years since entry, and of time in state, where no clock does that."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from fairterm.core.clock import AGE, TIME_IN_STATE
from fairterm.core.labels import Transition
from fairterm.experience.data import AtRisk, Experience

YEARS_SINCE_ENTRY = "years_since_entry"
_EDGES = (0.25, 1, 2, 3, 5, 10, 20)
BEGUN_UNSEEN = "unknown"
_ROUNDING = 1e-7
# In years of age, an anniversary can fall this much after a whole number of years.
_LEAP_DAY = 1.01 / 365
# With fewer different times of events in the first year, times are too coarse to divide it.
_FEWEST_TIMES = 4
_LONGEST_LIFE = 200


@dataclass(frozen=True)
class Slices:
    """One state's parts of stays, each in one cell. `ending` is the position of the transition that ends it, or -1."""

    person: np.ndarray
    episode: np.ndarray
    cell: np.ndarray
    start_age: np.ndarray
    length: np.ndarray
    ending: np.ndarray


@dataclass(frozen=True)
class Durations:
    """By transition, matrices of bands by rows at risk. A transition whose times are not known has none."""

    name: str
    levels: tuple[str, ...]
    exposure: Mapping[Transition, sparse.coo_array]
    events: Mapping[Transition, sparse.coo_array]


def of_exact_times(experience: Experience, slices: Mapping[str, Slices]) -> list[Durations]:
    found = [_since_entry(experience, slices, list(experience.at_risk))]
    if TIME_IN_STATE.name not in experience.axes.names:
        times = {state: own.start_age - _entered_ages(experience, slices, state) for state, own in slices.items()}
        seen = [each for each in experience.at_risk if not np.isnan(times[each[0]]).all()]
        found += [_shared_out(TIME_IN_STATE.name, experience, slices, times, seen)] if seen else []
    return found


def of_midpoints(experience: Experience, slices: Mapping[str, Slices]) -> list[Durations]:
    """Moves between living states are put halfway between visits, which would pass for a pattern."""
    return [_since_entry(experience, slices, [each for each in experience.at_risk if each[1] not in slices])]


def of_expected_rows(experience: Experience) -> list[Durations]:
    """Under the panel likelihood a row has no times, and lies whole in the band of the middle of its year of age."""
    edges, exposure, events = np.array([each for each in _EDGES if each >= 1]), {}, {}
    entry_ages = experience.people.frame["entry_age"].to_numpy()
    middles = experience.clock.numbers(AGE.name) + 0.5 - experience.clocks.age_shift
    for transition, rows in experience.at_risk.items():
        place = np.searchsorted(edges, middles[rows.cell] - entry_ages[rows.person]), np.arange(len(rows.cell))
        shape = len(edges) + 2, len(rows.cell)
        exposure[transition], events[transition] = (
            sparse.coo_array((x, place), shape) for x in (rows.exposure, rows.events)
        )
    return [Durations(YEARS_SINCE_ENTRY, _levels(edges), exposure, events)]


def _since_entry(experience: Experience, slices: Mapping[str, Slices], transitions: list[Transition]) -> Durations:
    entry_ages = experience.people.frame["entry_age"].to_numpy()
    times = {state: own.start_age - entry_ages[own.person] for state, own in slices.items()}
    return _shared_out(YEARS_SINCE_ENTRY, experience, slices, times, transitions)


def _entered_ages(experience: Experience, slices: Mapping[str, Slices], state: str) -> np.ndarray:
    """For each slice of the state, the age of the person's last move, if that was into the state."""
    own, into = slices[state], [index for index, each in enumerate(experience.at_risk) if each[1] == state]
    if not into:
        return np.full(len(own.person), np.nan)
    person, age, ending = (
        np.concatenate(parts)
        for parts in zip(*(_moves(each) for each in slices.values()), ([-1], [0.0], [-1]), strict=True)
    )
    # Of moves at one instant, that into the state counts as the last.
    keys, is_entry = person * float(_LONGEST_LIFE) + np.round(age, 6), np.isin(ending, into)
    order = np.lexsort((is_entry, keys))
    last = order[np.searchsorted(keys[order], own.person * float(_LONGEST_LIFE) + own.start_age + 1e-5) - 1]
    return np.where((person[last] == own.person) & is_entry[last], age[last], np.nan)


def _moves(slices: Slices) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    ends = slices.ending >= 0
    return slices.person[ends], slices.start_age[ends] + slices.length[ends], slices.ending[ends]


def _shared_out(
    name: str,
    experience: Experience,
    slices: Mapping[str, Slices],
    times: Mapping[str, np.ndarray],
    transitions: list[Transition],
) -> Durations:
    """`times` are the durations at the starts of the slices. An event on an edge belongs to the band just ended."""
    ends = np.concatenate([(times[state] + own.length)[own.ending >= 0] for state, own in slices.items()])
    is_coarse = len(np.unique(np.round(ends[ends <= 1], 2))) < _FEWEST_TIMES
    stated = np.array([edge for edge in _EDGES if edge >= 1 or not is_coarse])
    frame = experience.people.frame
    edges = stated + (_LEAP_DAY if "is_dated" in frame and frame["is_dated"].any() else 0)
    exposure, events, unseen = {}, {}, len(edges) + 1
    for state in dict.fromkeys(origin for origin, _ in transitions):
        own, start = slices[state], times[state]
        leaving = [each for each in transitions if each[0] == state]
        at_risk = experience.by_episode.at_risk[leaving[0]]
        row, shape = _rows_of(experience, at_risk, own), (unseen + 1, len(at_risk.cell))
        last = np.where(np.isnan(start), unseen, np.searchsorted(edges + _ROUNDING, start + own.length))
        length, band, of_slice = _pieces(edges, start, own.length, last)
        years = sparse.coo_array((length, (band, row[of_slice])), shape)
        for transition in leaving:
            ended = np.flatnonzero(own.ending == list(experience.at_risk).index(transition))
            exposure[transition] = years
            events[transition] = sparse.coo_array((np.ones(len(ended)), (last[ended], row[ended])), shape)
    return Durations(name, _levels(stated), exposure, events)


def _rows_of(experience: Experience, at_risk: AtRisk, slices: Slices) -> np.ndarray:
    episode = (
        experience.changes.episodes.firsts[slices.person] + slices.episode if experience.changes else slices.person
    )
    cells = np.int64(len(experience.clock))
    return np.searchsorted(at_risk.person * cells + at_risk.cell, episode * cells + slices.cell).astype(np.int32)


def _pieces(edges: np.ndarray, start: np.ndarray, length: np.ndarray, last: np.ndarray) -> list[np.ndarray]:
    """The length, band and slice of each part of a slice. They are cut off from its end, which lies in `last`."""
    opens = np.concatenate([[-np.inf], edges, [-np.inf]])
    parts: list[tuple[np.ndarray, ...]] = []
    of_slice, band = np.arange(len(start), dtype=np.int32), last.astype(np.int32)
    while len(of_slice) or not parts:
        before = np.fmax(opens[band] - start, 0)
        parts.append((length - before, band, of_slice))
        goes_on = before > 0
        start, length, band, of_slice = start[goes_on], before[goes_on], band[goes_on] - 1, of_slice[goes_on]
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def _levels(edges: np.ndarray) -> tuple[str, ...]:
    return (*(f"{low:g}-{high:g}" for low, high in pairwise([0, *edges])), f"{edges[-1]:g}+", BEGUN_UNSEEN)
