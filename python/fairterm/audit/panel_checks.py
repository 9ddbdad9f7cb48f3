"""What a panel fit expects between and at the visits, beside what was seen and what the midpoint rule gives."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.basis.basis import Basis
from fairterm.basis.variants import Variant
from fairterm.core.clock import AGE, POLICY_YEAR, YEAR
from fairterm.core.markov import Graph, step_matrices
from fairterm.core.rows import arrow_table
from fairterm.estimation.completion import completed
from fairterm.experience.data import Experience, Intervals
from fairterm.study.parts import FitSettings

_TRANSITION = {"basis": pa.string(), "from_state": pa.string(), "to_state": pa.string(), "age": pa.int32()}
_RATES = _TRANSITION | dict.fromkeys(["exposure", "panel_rate", "midpoint_rate"], pa.float64())
_PREVALENCE = (
    dict.fromkeys(["basis", "protected_group", "state"], pa.string())
    | {"duration": pa.int32()}
    | dict.fromkeys(["observed", "expected", "seen"], pa.float64())
)
_AXES = (AGE.name, YEAR.name, POLICY_YEAR.name)
_ROWS = pl.Schema(
    dict.fromkeys(["transition_index", "person_index", *_AXES], pl.Int32)
    | dict.fromkeys(["exposure", "events"], pl.Float64)
)


def expected_rows(study: FitSettings, bases: Sequence[Basis], experience: Experience) -> pa.Table:
    """The expected exposure and events under the best estimate, or else the first basis; laid out as rows at risk."""
    frames, order = [_ROWS.to_frame()], list(study.bases)
    if experience.intervals and len(experience.people):
        fullest = min(
            bases, key=lambda each: (each.method != "best_estimate", not each.estimator, order.index(each.name))
        )
        clock = experience.clock
        for index, rows in enumerate(completed(study, experience, fullest).at_risk.values()):
            cells = [clock.numbers(name)[rows.cell] if name in clock.columns else None for name in _AXES]
            columns = [index, rows.person, *cells, rows.exposure, rows.events]
            frames.append(pl.DataFrame(dict(zip(_ROWS, columns, strict=True))).cast(_ROWS))
    return pl.concat(frames).to_arrow()


def rate_comparison(variants: Sequence[Variant], expected: Experience) -> pa.Table:
    """Both fits' rates by age, each averaged over the same expected exposure."""
    mains = {each.name: each.basis for each in variants if each.kind == "main" and each.population == "people"}

    def rows() -> Iterator[tuple[object, ...]]:
        for refit in (each for each in variants if each.kind == "midpoint"):
            main = mains[refit.name]
            if refit.basis is None or main is None:
                continue
            both = zip(main.rates_at_risk(expected), refit.basis.rates_at_risk(expected), strict=True)
            for (transition, at_risk), rates in zip(expected.at_risk.items(), both, strict=True):
                ages = expected.clock.numbers("age").astype(int)[at_risk.cell]
                exposure = at_risk.exposure * expected.people.weights[at_risk.person]
                total, panel, midpoint = (np.bincount(ages, exposure * each) for each in (1, *rates))
                for age in np.flatnonzero(total).tolist():
                    yield refit.name, *transition, age, total[age], panel[age] / total[age], midpoint[age] / total[age]

    return arrow_table(_RATES, rows())


def prevalence_table(study: FitSettings, bases: Sequence[Basis], experience: Experience) -> pa.Table:
    """At each visit, the state seen against the chances of the living states given the state at entry and survival.

    Both are taken at the real times of the visits, so no state is carried forward as if it had been seen.
    """
    if not experience.intervals or not len(experience.people):
        return arrow_table(_PREVALENCE, [])
    return arrow_table(_PREVALENCE, (row for basis in bases for row in _prevalence(study, basis, experience)))


def _prevalence(study: FitSettings, basis: Basis, experience: Experience) -> Iterator[tuple[object, ...]]:
    pieces, graph, people = experience.intervals, Graph.of(study), experience.people
    assert pieces is not None
    rates = np.array(basis.rates_of_rows(experience, [(pieces.person, pieces.cell)] * len(graph.moves)))
    chances, elapsed = _chances_after_each(pieces, graph, np.nan_to_num(rates))
    is_visit = np.append(pieces.is_first[1:], True) & (pieces.target >= 0) & (pieces.target < graph.living)
    visits, durations = pieces[is_visit], np.round(elapsed[is_visit]).astype(int)
    cells, cell = np.unique(
        durations * len(people.groups.levels) + people.groups.codes[visits.person], return_inverse=True
    )
    # A sampling weight does not make one visit many.
    counted = (people.weights > 0) if study.rates.are_sampling_weights(people.weights) else people.weights
    seen = np.bincount(cell, counted[visits.person])
    for code, state in enumerate(study.living_states):
        counts = (
            np.bincount(cell, people.weights[visits.person] * each)
            for each in (visits.target == code, chances[code, is_visit])
        )
        for key, *figures in zip(cells.tolist(), *counts, seen, strict=True):
            duration, group = divmod(key, len(people.groups.levels))
            yield basis.name, people.groups.levels[group], state, duration, *figures


def _chances_after_each(pieces: Intervals, graph: Graph, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the end of each piece: the chances of the living states among survivors, and the time since entry."""
    starts = np.flatnonzero(np.diff(pieces.person, prepend=-1))
    counts = np.diff(starts, append=len(pieces.person))
    chances, elapsed = np.empty((graph.living, len(pieces.person))), pieces.length.copy()
    for position in range(counts.max()):
        now = starts[counts > position] + position
        before = chances[:, now - 1] if position else np.eye(graph.living)[:, pieces.origin[now]]
        matrices = step_matrices(graph, rates[:, now] * pieces.length[now], 1.0)[0][: graph.living, : graph.living]
        after = np.einsum("in,ijn->jn", before, matrices)
        chances[:, now] = after / np.maximum(after.sum(axis=0), 1e-300)
        elapsed[now] += elapsed[now - 1] if position else 0
    return chances, elapsed
