"""From an input's own columns to ours: renaming, deriving, one row per wave, and empty rows."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from fairterm.core.clock import DECLARATIONS
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import header_key
from fairterm.formula.expressions import Expression
from fairterm.inputs.cells import as_text
from fairterm.inputs.conventions import Conventions
from fairterm.inputs.derived import derivation, derive, possible_columns
from fairterm.inputs.raw import RawTable, operand_name
from fairterm.inputs.tables import Tables
from fairterm.study.sources import Source

# By wave and by our name for the column.
_Derivations = dict[tuple[str | None, str], Expression]


def select_columns(
    tables: Tables,
    source: Source,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    others: bool = False,
    usual: Conventions | None = None,
) -> RawTable:
    """The input under our names. With `others`, the columns that we did not ask for come too, under their own."""
    waves: list[str | None] = [*source.waves] or [None]
    names = list(dict.fromkeys([*required, *optional]))
    wanted = [each for wave in waves for name in names for each in possible_columns(source, name, wave)]
    table = tables.read(source, list(dict.fromkeys(wanted)))
    if others:
        taken = {header_key(source.column_for(name, wave) or "") for wave in waves for name in names}
        named = [name for name in source.columns if header_key(name) not in map(header_key, names)]
        derived = _derivations(table, source, [*names, *named], waves)
        taken |= {header_key(each) for expression in derived.values() for each in expression.variables}
        renamed = {header_key(theirs): ours for ours, theirs in source.columns.items() if theirs}
        rest = [cell.strip() for cell in table.header if cell.strip() and header_key(cell) not in taken]
        rest = [renamed.get(header_key(cell), cell) for cell in rest if source.column_for(cell)]
        rest += [name for _, name in derived if name in named]
        table = select_columns(tables, source, [*required, *rest], optional)
        return replace(table, frame=table.frame.select(name for name in table.frame.columns if name[0] != "`"))

    derived = _derivations(table, source, names, waves)
    needed = [name for name in names if name in required or source.is_mapped(name)]
    _check_present(table, source, needed, waves, derived)
    _drop_empty_rows(table)
    used = [*names, *(each for _, name in derived for wave in waves for each in possible_columns(source, name, wave))]
    for setting in ("columns", "values", "types"):
        stated = [name for name in getattr(source, setting) if source.column_for(name)]
        if unused := [name for name in stated if header_key(name) not in map(header_key, used)]:
            table.note(f"unused_{setting}", f"`{setting}` names {listing(unused)}, which the study does not read here.")
    parts = [_renamed(table, source, names, wave, derived, usual) for wave in waves]
    if not source.waves:
        return parts[0]
    operands = {name: [each for part in parts for each in part.derived.get(name, [])] for _, name in derived}
    return replace(RawTable.stacked(table.name, parts, table.fingerprint), notes=table.notes, derived=operands)


def _derivations(table: RawTable, source: Source, names: list[str], waves: list[str | None]) -> _Derivations:
    try:
        found = {(wave, name): derivation(source, name, table.header, wave) for wave in waves for name in names}
    except InputError as error:
        raise InputError(f"{table.name}: {error} Its columns are {listing(table.header, 30)}.") from None
    return {key: expression for key, expression in found.items() if expression}


def _check_present(
    table: RawTable, source: Source, names: list[str], waves: list[str | None], derived: _Derivations
) -> None:
    absent = []
    for name in names:
        theirs = {column: wave for wave in waves if (column := source.column_for(name, wave))}
        lacking = [
            column for column, wave in theirs.items() if column not in table.frame and (wave, name) not in derived
        ]
        absent += [(name, column) for column in (lacking if theirs else [name])]
    if absent:
        name, column = absent[0]
        if len(table.header) == 1 and len(table.header[0].split()) > 1 and any(table.delimiters.values()):
            raise InputError(
                f"{table.name} has one column, {listing(table.header)}, as no comma, semicolon, tab or bar divides its "
                'header. If spaces divide the columns, set delimiter: " ".'
            )
        axes = [each for each in dict(absent) if each in DECLARATIONS and not source.is_mapped(each)]
        remedy = f"If it has another name, map it: columns: {{{name}: their name}}."
        raise InputError(
            f"{table.name} has no column {listing(column for _, column in absent)}."
            f"{suggestion(column, table.header)} Its columns are {listing(table.header, 30)}. "
            + (f"Correct `{name}`." if name in source.named_columns else remedy)
            + "".join(f" If {each} is to move with time, declare it, as in {DECLARATIONS[each]}." for each in axes)
        )


def _drop_empty_rows(table: RawTable) -> None:
    empty = pl.repeat(True, table.frame.height, eager=True)
    for cells in table.frame:
        if empty.any():
            empty &= as_text(cells).fill_null("") == ""
    if empty.any():
        first = table.file_rows.filter(empty)[0]
        table.note(
            "empty_rows", f"{empty.sum():,} row(s) with none of the study's values are skipped, from row {first}."
        )
        table.keep(~empty)
    if not table.frame.height:
        raise InputError(f"{table.name} has a header but no rows. Check the extract.")


def _renamed(
    table: RawTable,
    source: Source,
    names: list[str],
    wave: str | None,
    derived: _Derivations,
    usual: Conventions | None,
) -> RawTable:
    found = {name: theirs for name in names if (theirs := source.column_for(name, wave)) and theirs in table.frame}
    origins = table.origins
    if wave is not None:
        origins = (origins.cast(pl.String) + f" wave {wave}").cast(pl.Categorical)
    columns, behind = {name: table.frame[theirs] for name, theirs in found.items()}, {}
    for name in names:
        if expression := derived.get((wave, name)):
            columns[name], operands = derive(table, source, name, expression, wave, usual)
            columns |= {operand_name(each.name): each for each in operands}
            if operands.width:
                behind[name] = operands.columns
    return replace(table, frame=pl.DataFrame(columns), origins=origins, derived=behind)
