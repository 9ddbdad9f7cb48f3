"""What given tables of rates and of coefficients share: each row's transition, and the names of columns."""

from collections.abc import Collection

import polars as pl

from fairterm.core.errors import InputError, listing
from fairterm.core.labels import RESERVED_NAMES, Transition, header_key, transition_label
from fairterm.inputs.reader import ColumnReader
from fairterm.study.model import Study


def row_transitions(reader: ColumnReader, study: Study, needed: list[pl.Series]) -> list[Transition]:
    """Each row's transition, once the table is known to have no blanks and only transitions of the graph."""
    origins, targets = reader.states("from_state", study.states), reader.states("to_state", study.states)
    reader.raise_if_stopped()
    for cells in (origins, targets, *needed):
        reader.reject(cells.name, "missing_value", cells.is_null(), "is missing. Fill it in, or delete the row.")
    reader.raise_if_stopped()
    transitions = list(zip(origins, targets, strict=True))
    if extra := set(transitions) - set(study.transition_list):
        index = min(map(transitions.index, extra))
        raise InputError(
            f"{reader.table.place(index)}: {transition_label(transitions[index])} is not among `transitions`."
        )
    return transitions


def check_whole(name: str, study: Study, covered: Collection[Transition]) -> None:
    if lacking := [transition for transition in study.transition_list if transition not in covered]:
        raise InputError(f"{name} has no rows for {listing(map(transition_label, lacking))}. Add them.")


def study_name(column: str, study: Study, reader: ColumnReader) -> str:
    """The study's own spelling of a column that the given table names."""
    fitted = [name for formula in study.fitted_formulas() for name in formula.variables]
    known = [study.attribute, *study.clocks.names, *fitted]
    name = next((name for name in known if name and header_key(name) == header_key(column)), column)
    if name != study.attribute and (header_key(name) in RESERVED_NAMES or "`" in name):
        raise InputError(f"{reader.table.name}: rates cannot depend on {column!r}. Rename it or take it out.")
    return name
