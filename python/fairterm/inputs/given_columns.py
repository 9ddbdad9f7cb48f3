"""What given tables of rates and of coefficients share: each row's transition and levels, and the names of columns."""

from collections.abc import Collection

import polars as pl

from fairterm.core.clock import CLOCK
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import RESERVED_NAMES, Transition, header_key, number_label, spelled_as, transition_label
from fairterm.inputs.reader import ColumnReader
from fairterm.study.base import as_names, unknown
from fairterm.study.model import Study
from fairterm.study.rate_tables import RatesFile

# A transition's states as far as the study states them. Where one is None, a column of the table has it.
_Stated = tuple[str | None, str | None]


def stated_transitions(
    reader: ColumnReader, source: RatesFile, study: Study, is_of_death: bool | None
) -> list[_Stated]:
    """One for each `from_state` beside the path. What is neither there nor in a column must follow from the graph."""
    name, stated = reader.table.name, {"from_state": source.from_state, "to_state": as_names(source.to_state or [])}
    for key, states in stated.items():
        if states and reader.has(key):
            raise InputError(f"{name} has the column {key!r}, so take `{key}` out from beside its path.")
        stated[key] = [spelled_as(state, study.states) for state in states]
        if fault := next(unknown(f"{name}: `{key}`", stated[key], study.states), None):
            raise InputError(fault)
    if lacking := [key for key, states in stated.items() if not states and not reader.has(key)]:
        moves = _possible_moves(reader, study, stated, is_of_death if "to_state" in lacking else None)
        for key in lacking:
            stated[key] = list({move[key == "to_state"] for move in moves})
            if len(stated[key]) != 1:
                raise InputError(
                    f"{name} has no column {listing(lacking)}, and the study's `transitions` do not settle which it is "
                    f"for. Set {' and '.join(f'`{each}`' for each in lacking)} beside its path, or map their columns: "
                    f"columns: {{{key}: their name}}."
                )
    target = next(iter(stated["to_state"]), None)
    return [(origin, target) for origin in stated["from_state"]] or [(None, target)]


def _possible_moves(
    reader: ColumnReader, study: Study, stated: dict[str, list[str]], is_of_death: bool | None
) -> list[Transition]:
    moves = [
        move
        for move in study.transition_list
        if all(state in states for state, states in zip(move, stated.values(), strict=True) if states)
    ]
    if is_of_death and len({target for _, target in moves}) > 1:
        message = f"it is read as a table of deaths. To say so, set `to_state: {study.dead}`, or else name another."
        reader.note("to_state", "deaths_assumed", message)
    if is_of_death is None or study.dead is None:
        return moves
    return [move for move in moves if (move[1] == study.dead) == is_of_death]


def row_transitions(
    reader: ColumnReader, study: Study, needed: list[pl.Series], stated: _Stated = (None, None)
) -> list[Transition]:
    """Each row's transition, once the table is known to have no blanks and only transitions of the graph."""
    origins, targets = (
        reader.nulls(name, pl.String()).fill_null(state) if state else reader.states(name, study.states)
        for name, state in zip(("from_state", "to_state"), stated, strict=True)
    )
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


def row_levels(reader: ColumnReader, selectors: list[str]) -> list[tuple[str, ...]]:
    """Each row's levels in the further columns of a table."""
    columns = [
        [each if isinstance(each, str) else number_label(each) for each in _selector(reader, name)]
        for name in selectors
    ]
    return list(zip(*columns, strict=True)) if columns else [()] * reader.table.frame.height


def ignoring_advice(reader: ColumnReader, name: str) -> str:
    return (
        "Each further column of a table of rates selects by the covariate of that name. "
        f"If {reader.source.column_for(name)!r} is not meant to, ignore it with columns: {{{name}: null}}."
    )


def _selector(reader: ColumnReader, name: str) -> pl.Series:
    """It may only be remarks, so each fault says how to ignore it."""
    advice = ignoring_advice(reader, name)
    if header_key(name) in CLOCK:
        raise InputError(
            f"{reader.table.name}: a table cannot vary by {name!r}; `coefficients` can, and so can its `improvement`. "
            f"{advice}"
        )
    levels = reader.covariate(name, only_as_category=True)
    try:
        reader.raise_if_stopped()
        reader.reject(name, "missing_value", levels.is_null(), "is missing. Fill it in.")
        reader.raise_if_stopped()
    except InputError as error:
        raise InputError(f"{error} {advice}") from None
    return levels


def study_name(column: str, study: Study, reader: ColumnReader) -> str:
    """The study's own spelling of a column that the given table names."""
    fitted = [name for formula in study.fitted_formulas() for name in formula.variables]
    known = [study.attribute, *study.clocks.names, *fitted]
    name = next((name for name in known if name and header_key(name) == header_key(column)), column)
    if name != study.attribute and (header_key(name) in RESERVED_NAMES or "`" in name):
        raise InputError(f"{reader.table.name}: rates cannot depend on {column!r}. Rename it or take it out.")
    return name
