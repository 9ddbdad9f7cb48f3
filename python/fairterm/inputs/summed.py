"""The input `cells`, exposure and events that are already summed, as a typed table for SQL."""

import re
from dataclasses import replace
from typing import cast

import polars as pl
import pyarrow as pa

from fairterm.core.errors import InputError, listing
from fairterm.inputs.attributes import attribute_columns, group_columns
from fairterm.inputs.needs import Needs
from fairterm.inputs.raw import RawTable
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.records import Columns, Types, covariate_columns, stage
from fairterm.inputs.selection import select_columns
from fairterm.inputs.summed_axes import axis_columns
from fairterm.inputs.tables import Tables
from fairterm.inputs.totals import WithoutTotals
from fairterm.study.cells import BY_AMOUNT
from fairterm.study.clocks import UNITS_A_YEAR
from fairterm.study.model import Study
from fairterm.study.sources import CellsSource

_FIGURES = ["age", "age_width", "year", "policy_year", "time_in_state", "exposure", "events", *BY_AMOUNT]
_TYPES: Types = {
    **dict.fromkeys(["left_out_for", "from_state", "to_state", "protected_group", "missing_covariates"], pl.String),
    **dict.fromkeys(_FIGURES, pl.Float64),
    "covariates": pl.Struct({"_": pl.Boolean}),
}
_NOT_IN_YEARS = re.compile(r"(?i)month|week|days|thousand|000|initial")


def stage_cells(study: Study, needs: Needs, tables: Tables) -> pa.Table:
    """A row for each row of the file and column of events, with central exposure in years."""

    def read() -> tuple[ColumnReader, Columns]:
        source = study.inputs.cells
        assert source is not None
        sifted = WithoutTotals(tables)
        table, left_out = _select(study, source, needs, cast(Tables, sifted)), sifted.left_out
        reader = ColumnReader(table, source)
        covariates, missing = covariate_columns(reader, study, needs, needs.for_rates, [])
        shared = pl.DataFrame(
            {
                **group_columns(reader, study, tables, table.file_rows, "person_id"),
                "covariates": covariates.to_struct(),
                "missing_covariates": missing,
                **axis_columns(reader, study, source),
            }
        )
        parts = [shared.hstack(each) for each in _by_transition(reader, study, source)]
        stacked = [replace(each, frame=pl.DataFrame()) for each in [*[table] * len(parts), left_out]]
        reader.table = RawTable.stacked(table.name, stacked, table.fingerprint)
        return reader, pl.concat([*parts, left_out.frame], how="diagonal").to_dict()

    return stage(study.inputs.cells, _TYPES, read)


def _select(study: Study, source: CellsSource, needs: Needs, tables: Tables) -> RawTable:
    axes = [name for name in study.splitting_clock.names if name != "time_in_state" or needs.timed_states]
    attribute = attribute_columns(study)
    is_by_group = any(basis.needs_groups for basis in study.fitted_bases.values())
    required = [*axes, "exposure", *(source.events.values() or ["events"]), *needs.for_rates]
    optional = ["from_state", "to_state", *study.splitting_clock.names, *attribute, *BY_AMOUNT]
    return select_columns(tables, source, required + (attribute if is_by_group else []), optional)


def _by_transition(reader: ColumnReader, study: Study, source: CellsSource) -> list[pl.DataFrame]:
    """The states, exposure and events of each column of events."""
    if source.events and reader.has("to_state"):
        raise InputError(
            f"{reader.table.name} has a to_state, and `events` names the states too. Take that key out, or set "
            "columns: {to_state: null}."
        )
    events = {target: reader.numbers(name) for target, name in source.events.items() or [("", "events")]}
    exposure, amounts = reader.numbers("exposure"), _amounts(reader, source)
    if source.exposure == "initial":
        exposure -= pl.DataFrame(list(events.values())).sum_horizontal() / 2
        if amounts:
            amounts["exposure_by_amount"] -= amounts["events_by_amount"] / 2
    elif source.time_unit == "years":
        _note_other_unit(reader)
    units = UNITS_A_YEAR[source.time_unit]
    if amounts:
        amounts["exposure_by_amount"] /= units
    return [
        pl.DataFrame(_states(reader, study, target) | {"exposure": exposure / units, "events": counts} | amounts)
        for target, counts in events.items()
    ]


def _amounts(reader: ColumnReader, source: CellsSource) -> Columns:
    present = [name for name in BY_AMOUNT if reader.has(name)]
    if present and (present != BY_AMOUNT or len(source.events) > 1):
        raise InputError(
            f"{reader.table.name}: {' and '.join(BY_AMOUNT)} go together, beside a single column of events. Give "
            f"both, with a row for each transition, or set columns: {{{present[0]}: null}}."
        )
    return {name: reader.numbers(name) for name in present}


def _note_other_unit(reader: ColumnReader) -> None:
    theirs = reader.source.column_for("exposure") or ""
    if theirs in reader.table.header and _NOT_IN_YEARS.search(theirs):
        reader.note(
            "exposure",
            "exposure_in_years",
            f"Warning: {theirs!r} is read as central exposure in person-years. If it is not, set `time_unit` or "
            "exposure: initial, or scale it under `columns`, as in {exposure: thousands * 1000}.",
        )


def _states(reader: ColumnReader, study: Study, target: str) -> Columns:
    """A file may leave out a state that the graph settles."""
    origins, targets = (reader.states(name, study.states) for name in ("from_state", "to_state"))
    if target:
        targets = targets.fill_null(target)
    has_targets, moves = bool(target) or reader.has("to_state"), study.transition_list
    if not reader.has("from_state") and not has_targets:
        origins = origins.fill_null(_only(reader, "from_state", study.living_states))
    elif not reader.has("from_state"):
        into = {each: [origin for origin, to in moves if to == each] for each in targets.drop_nulls().unique().sort()}
        settled = {each: _only(reader, "from_state", found or study.states[:1]) for each, found in into.items()}
        origins = targets.replace_strict(settled, default=None, return_dtype=pl.String)
    if not has_targets:
        out_of = {each: study.transitions.get(each) or [each] for each in origins.drop_nulls().unique().sort()}
        settled = {each: _only(reader, "to_state", found) for each, found in out_of.items()}
        targets = origins.replace_strict(settled, default=None, return_dtype=pl.String)
    return {"from_state": origins, "to_state": targets}


def _only(reader: ColumnReader, name: str, states: list[str]) -> str:
    if len(states) > 1:
        remedy = f"Add the column, or map it: columns: {{{name}: their name}}."
        if name == "to_state":
            remedy += f" If each state has a column of events, name them, as in events: {{{states[0]}: their name}}."
        raise InputError(f"{reader.table.name} has no {name}, which could be any of {listing(states)}. {remedy}")
    return states[0]
