"""The working tables of people and exposure, read as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import duckdb
import numpy as np
import polars as pl

from fairterm.core.clock import TIME_IN_STATE, Clock, Grid
from fairterm.core.covariates import Covariates, column_of
from fairterm.core.databases import quote_identifier
from fairterm.core.labels import Transition
from fairterm.experience.data import AtRisk, Changes, Episodes, Experience, Intervals, People
from fairterm.experience.durations import Slices
from fairterm.study.clocks import Clocks
from fairterm.study.graph import StateGraph


def read_people(relation: duckdb.DuckDBPyRelation, attribute: str | None, noun: str = "person") -> People:
    """In order of the `person_index` by which rows at risk refer to them, or without one, of `person_id`.

    A covariate is read at a time, as labels take far more room as text than as codes.
    """
    key = "person_index" if "person_index" in relation.columns else "person_id"
    frame = relation.select("* exclude (covariates)").pl()
    order = frame[key].arg_sort().to_numpy()
    people = People.from_frame(frame[order].with_columns(covariates=pl.struct(_=True)), attribute, noun)
    columns = {}
    for name, _ in relation.select("covariates").types[0].children:
        keys, field = relation.select(f"{key}, covariates.{quote_identifier(name)} as field").pl()
        # Two scans of a table need not give its rows in the same order.
        columns[name] = column_of(field)[order if keys.equals(frame[key]) else keys.arg_sort().to_numpy()]
    own = {name: column for name, column in people.covariates.columns.items() if name != "_"}
    return People(people.frame, Covariates(people.covariates.ids, columns | own, noun))


def read_cells(relation: duckdb.DuckDBPyRelation, attribute: str | None, first_state: str) -> People:
    """From `included_cells`: each cell in the place of a person, who is named for its first row."""
    columns = """
        cell_index as person_index, place as person_id, protected_group, covariates, 1::double as weight,
        greatest(age - coalesce(policy_year - 1, 0), 0) as issue_age, fewest_people, amount_exposed, amount_of_events,
        first_age, last_age
    """
    cells = read_people(relation.filter("is_first").select(columns), attribute, "the cell of")
    return People(cells.frame, cells.covariates.with_level("issue_state", first_state))


def rows_of_cells(relation: duckdb.DuckDBPyRelation, clock: Clock) -> tuple[duckdb.DuckDBPyRelation, Clock]:
    """From `included_cells`, laid out like `expected_rows`; and the clock, less time in state if no cell has it.

    A state whose rates do not read time in state need not give it, and then lies in the first band.
    """
    if not relation.filter(f"{TIME_IN_STATE.name} is not null").limit(1).fetchall():
        clock = Clock(tuple(axis for axis in clock.axes if axis.name != TIME_IN_STATE.name))
    columns = "cell_index as person_index, age, year, policy_year, coalesce(time_in_state, 0) as time_in_state"
    return relation.select(f"transition_index, {columns}, exposure, events"), clock


def read_episodes(relation: duckdb.DuckDBPyRelation) -> Episodes:
    """From `included_people`."""
    person, listed = relation.select("person_index, episodes").pl().sort("person_index")
    columns = {column.name: column_of(column) for column in listed.explode().struct.unnest()}
    return Episodes(np.repeat(person.to_numpy(), listed.list.len().to_numpy()), columns)


def rows_of(relation: duckdb.DuckDBPyRelation, **labels: str) -> duckdb.DuckDBPyRelation:
    """The rows that have exactly these labels, though the session's collation be blind to case."""
    for name, label in labels.items():
        encoded = duckdb.FunctionExpression("encode", duckdb.ColumnExpression(name))
        relation = relation.filter(encoded == duckdb.ConstantExpression(label.encode()))
    return relation


def rows_where(relation: duckdb.DuckDBPyRelation, columns: str, **labels: str) -> pl.DataFrame:
    return rows_of(relation, **labels).select(columns).pl()


def grid_of(clock: Clock, rows: duckdb.DuckDBPyRelation, pieces: duckdb.DuckDBPyRelation | None) -> Grid:
    """Pieces run on to a visit without a state, where there are no rows."""
    ranges: dict[str, Sequence[float]] = {}
    for axis in clock.axes:
        if axis.values:
            ranges[axis.name] = axis.values
            continue
        values = rows.select(axis.name) if pieces is None else rows.select(axis.name).union(pieces.select(axis.name))
        first, last = values.aggregate(f"min({axis.name}), max({axis.name})").fetchall()[0]
        if first is not None:
            ranges[axis.name] = range(first, last + 1)
    return Grid(Clock.of(ranges, clock.axes), tuple(ranges.values()))


@dataclass(frozen=True)
class Exposure:
    at_risk: dict[Transition, AtRisk]
    grid: Grid
    changes: Changes | None = None

    @classmethod
    def load(
        cls, graph: StateGraph, rows: duckdb.DuckDBPyRelation, grid: Grid, episodes: Episodes | None = None
    ) -> "Exposure":
        """From `fitting_rows`, which are by state, or `expected_rows`, which are by transition."""
        read = _by_state if "origin_index" in rows.columns else _by_transition
        if episodes is None:
            return cls(read(graph, rows, grid.position_sql()), grid)
        # Read as one more axis, the episode keeps a person's rows apart and in order.
        cells, at_risk, of_rows = len(grid.cells()), {}, {}
        for transition, own in read(graph, rows, f"{grid.position_sql()} + episode::bigint * {cells}").items():
            episode, cell = np.divmod(own.cell, cells)
            at_risk[transition] = replace(own, cell=cell.astype(np.int32))
            of_rows[transition] = (episodes.firsts[own.person] + episode).astype(np.int32)
        return cls(at_risk, grid, Changes(episodes, of_rows))

    def of(self, people: People, pieces: duckdb.DuckDBPyRelation | None, clocks: Clocks) -> Experience:
        intervals, cell = None, self.grid.position_sql()
        if pieces is not None:
            # Every axis rises with time, and so does a cell's position.
            in_order = pieces.order(f"person_index asc, visit_age asc, is_absorbing asc, {cell} asc")
            columns = f"person_index, {cell}, length, is_first, origin_index, target_index"
            intervals = Intervals(*_arrays(in_order, columns))
        return Experience(people, self.at_risk, self.grid.cells(), intervals, clocks=clocks, changes=self.changes)


def read_slices(graph: StateGraph, rows: duckdb.DuckDBPyRelation, grid: Grid) -> dict[str, Slices]:
    """From `fitting_rows`, by state."""
    columns = f"person_index, coalesce(episode, 0), {grid.position_sql()}, start_age, exposure"
    columns += ", coalesce(ending_transition, -1)::smallint"
    return {
        state: Slices(*_arrays(rows.filter(f"origin_index = {position}"), columns))
        for position, state in enumerate(graph.living_states)
    }


def _by_transition(graph: StateGraph, rows: duckdb.DuckDBPyRelation, cell: str) -> dict[Transition, AtRisk]:
    ordered = rows.order(f"person_index asc, {cell} asc")
    columns = f"person_index, {cell}, exposure, events"
    return {
        transition: AtRisk(*_arrays(ordered.filter(f"transition_index = {index}"), columns))
        for index, transition in enumerate(graph.transition_list)
    }


def _by_state(graph: StateGraph, rows: duckdb.DuckDBPyRelation, cell: str) -> dict[Transition, AtRisk]:
    """The transitions out of a state share all arrays but their events."""
    at_risk = {}
    for position, state in enumerate(graph.living_states):
        slices = rows.filter(f"origin_index = {position}")
        columns = f"person_index, {cell}, exposure, coalesce(ending_transition, -1)::smallint"
        person, cells, exposure, ending = _arrays(slices, columns)
        if not _is_ordered(person, cells):
            in_order = slices.order(f"person_index asc, {cell} asc, exposure asc")
            person, cells, exposure, ending = _arrays(in_order, columns)
        # Slices of one cell join: those of a return to the state, and those cut along an axis that no rate reads.
        is_new = np.ones(len(person), bool)
        is_new[1:] = (person[1:] != person[:-1]) | (cells[1:] != cells[:-1])
        row = np.cumsum(is_new, dtype=np.int32) - 1
        shared = person[is_new], cells[is_new], exposure[is_new]
        np.add.at(shared[2], row[~is_new], exposure[~is_new])
        for target in graph.transitions[state]:
            events = np.zeros(len(shared[0]), np.int16)
            np.add.at(events, row[ending == graph.transition_list.index((state, target))], 1)
            at_risk[state, target] = AtRisk(*shared, events)
    return at_risk


def _is_ordered(person: np.ndarray, cell: np.ndarray) -> bool:
    return bool(((person[1:] > person[:-1]) | ((person[1:] == person[:-1]) & (cell[1:] >= cell[:-1]))).all())


def _arrays(rows: duckdb.DuckDBPyRelation, columns: str) -> list[np.ndarray]:
    return [column.to_numpy() for column in rows.select(columns).pl()]
