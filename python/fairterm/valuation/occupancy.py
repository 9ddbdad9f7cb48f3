"""Where a chosen profile will be at each age, and for how long."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from scipy.linalg import expm

from fairterm.basis.basis import Basis
from fairterm.core.markov import Graph
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.cohort_rates import CohortRates
from fairterm.valuation.profiles import profile_covariates
from fairterm.valuation.stay_projection import band_edges, months_in_state
from fairterm.valuation.stays.claims import ClaimRules
from fairterm.valuation.stays.first_year import FirstYear
from fairterm.valuation.stays.process import Process

_Projection = Iterator[tuple[int, np.ndarray, np.ndarray]]
_SCHEMA = {
    "basis": pa.string(),
    "profile": pa.string(),
    "age": pa.int32(),
    "state": pa.string(),
    "probability": pa.float64(),
    "years": pa.float64(),
}


def occupancy_table(study: PricingSettings, bases: Sequence[Basis], people: People) -> pa.Table:
    return arrow_table(
        _SCHEMA,
        (
            (basis.name, name, age, *cell)
            for basis in bases
            for name in study.profiles
            for age, chances, years in _project(study, basis, name, people)
            for cell in zip(study.states, chances, years, strict=True)
        ),
    )


def profile_rates(study: PricingSettings, basis: Basis, name: str, people: People) -> dict[int, list[np.ndarray]]:
    """By age, the rates of each transition in each band of time in state."""
    ages = range(study.profiles[name].issue_age, study.profiles[name].max_age + 1)
    rates = CohortRates(
        study,
        basis,
        profile_covariates(study, name, people),
        np.array([len(ages)]),
        study.profiles[name].closure,
        of_profile=True,
    )
    return {age: rates.by_band(year, slice(None)) for year, age in enumerate(ages)}


def _project(study: PricingSettings, basis: Basis, name: str, people: People) -> _Projection:
    """At each birthday, the chance of each state and the time expected in it before the next."""
    graph, rates = Graph.of(study), profile_rates(study, basis, name, people)
    start = study.states.index(study.profiles[name].issue_state or study.states[0])
    if not basis.timed_states:
        return _on_markov_rates(graph, start, rates)
    process = Process(ClaimRules(graph), band_edges(study, basis), is_continuous=True)
    return _by_time_in_state(process, start, months_in_state(profile_covariates(study, name, people)), rates)


def _on_markov_rates(graph: Graph, start: int, rates: dict[int, list[np.ndarray]]) -> _Projection:
    chances = np.eye(graph.states)[start]
    # The exponential of [[Q, I], [0, 0]] holds exp(Q) beside its integral over the year.
    augmented = np.eye(2 * graph.states, k=graph.states)
    for age, of_age in rates.items():
        augmented[: graph.living, : graph.states] = graph.generator(np.concatenate(of_age))[:, :, 0]
        a_year_on, years = np.split(np.maximum(chances @ expm(augmented)[: graph.states], 0), 2)
        yield age, chances, years
        chances = a_year_on


def _by_time_in_state(
    process: Process, start: int, elapsed: np.ndarray, rates: dict[int, list[np.ndarray]]
) -> _Projection:
    states = np.array([start])
    chances = process.at_issue(states)
    for index, (age, of_age) in enumerate(rates.items()):
        year = process.live_a_year(chances, of_age, elapsed + 12 * index)
        if index == 0:
            FirstYear(process).redo(year, chances, states, of_age, elapsed)
        # Taking entries as even over each month leaves the total an hour or two off a year.
        times = year.time.sum(axis=(0, 2, 3))
        yield age, year.present[0].sum(axis=(1, 2)), times / times.sum()
