"""From an input's own columns to ours: renaming, one row per wave, and empty rows."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from fairterm.core.clock import DECLARATIONS
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import header_key
from fairterm.inputs.cells import as_text
from fairterm.inputs.raw import RawTable
from fairterm.inputs.tables import Tables
from fairterm.study.sources import Source


def select_columns(
    tables: Tables, source: Source, required: Sequence[str], optional: Sequence[str] = (), *, others: bool = False
) -> RawTable:
    """The input under our names. With `others`, the columns that we did not ask for come too, under their own."""
    waves: list[str | None] = [*source.waves] or [None]
    names = list(dict.fromkeys([*required, *optional]))
    wanted = list(
        dict.fromkeys(theirs for wave in waves for name in names if (theirs := source.column_for(name, wave)))
    )
    table = tables.read(source, wanted)
    if others:
        taken = set(map(header_key, wanted))
        renamed = {header_key(theirs): ours for ours, theirs in source.columns.items() if theirs}
        rest = [cell.strip() for cell in table.header if cell.strip() and header_key(cell) not in taken]
        rest = [renamed.get(header_key(cell), cell) for cell in rest if source.column_for(cell)]
        return select_columns(tables, source, [*required, *rest], optional)

    _check_present(table, source, [name for name in names if name in required or source.is_mapped(name)], waves)
    _drop_empty_rows(table)
    for setting in ("columns", "values", "types"):
        stated = [name for name in getattr(source, setting) if source.column_for(name)]
        if unused := [name for name in stated if header_key(name) not in map(header_key, names)]:
            table.note(f"unused_{setting}", f"`{setting}` names {listing(unused)}, which the study does not read here.")
    parts = [_renamed(table, source, names, wave) for wave in waves]
    if not source.waves:
        return parts[0]
    return replace(RawTable.stacked(table.name, parts, table.fingerprint), notes=table.notes)


def _check_present(table: RawTable, source: Source, names: list[str], waves: list[str | None]) -> None:
    absent = []
    for name in names:
        theirs = [column for wave in waves if (column := source.column_for(name, wave))]
        absent += [
            (name, column) for column in dict.fromkeys(theirs or [name]) if column not in table.frame or not theirs
        ]
    if absent:
        name, column = absent[0]
        if len(table.header) == 1 and len(table.header[0].split()) > 1 and any(table.delimiters.values()):
            raise InputError(
                f"{table.name} has one column, {listing(table.header)}, as no comma, semicolon, tab or bar divides its "
                'header. If spaces divide the columns, set delimiter: " ".'
            )
        axes = [each for each in dict(absent) if each in DECLARATIONS and not source.is_mapped(each)]
        raise InputError(
            f"{table.name} has no column {listing(column for _, column in absent)}."
            f"{suggestion(column, table.header)} Its columns are {listing(table.header, 30)}. "
            f"If it has another name, map it: columns: {{{name}: their name}}."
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


def _renamed(table: RawTable, source: Source, names: list[str], wave: str | None) -> RawTable:
    found = {name: theirs for name in names if (theirs := source.column_for(name, wave)) and theirs in table.frame}
    origins = table.origins
    if wave is not None:
        origins = (origins.cast(pl.String) + f" wave {wave}").cast(pl.Categorical)
    frame = pl.DataFrame({name: table.frame[theirs] for name, theirs in found.items()})
    return replace(table, frame=frame, origins=origins)
