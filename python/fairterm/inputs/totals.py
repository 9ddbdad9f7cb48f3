"""The rows of a table of sums that are left out: its totals, which would count everything twice, and those listed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import header_key, label_key
from fairterm.inputs.cells import as_text, field
from fairterm.inputs.columns import yaml_text
from fairterm.inputs.derived import possible_columns
from fairterm.inputs.raw import RawTable
from fairterm.inputs.tables import Tables
from fairterm.study.sources import CellsSource, Source

_TOTAL = r"(?i)^((grand |sub-? ?)?totals?|all|all \w+s|both|both \w+s|persons|overall|combined|sum)[:.]?$"


class WithoutTotals:
    """Reads as `tables` does, but sets the rows that are left out aside, before any column is derived from them."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def read(self, source: Source, wanted: Sequence[str] | None) -> RawTable:
        assert isinstance(source, CellsSource)
        table = self._tables.read(source, wanted)
        if table.frame.is_empty():
            return table
        reasons = _reasons(self._tables, source, table)
        self.left_out = replace(table, frame=reasons.to_frame("left_out_for"))
        table.keep(reasons.is_null())
        self.left_out.keep(reasons.is_not_null())
        return table


def _reasons(tables: Tables, source: CellsSource, table: RawTable) -> pl.Series:
    """For each row of `table`, the label for which it is left out, or null.

    Columns that the study does not read count too, as their totals would be added to the cells that they sum.
    """
    labels = _whole_file(tables, source, table)
    listed = {_column(source, table, labels, name): each for name, each in source.leave_out.items()}
    reasons = pl.repeat(None, labels.height, dtype=pl.String, eager=True)
    for name, unwanted in listed.items():
        keys, cells = set(map(label_key, unwanted)), labels[name]
        seen = {label: label_key(label) for label in cells.unique()}
        if absent := [label for label in unwanted if label_key(label) not in seen.values()]:
            table.note("unused_leave_out", f"`leave_out` lists {listing(absent)}, which no row has in {name!r}.")
        reasons = _with_reason(reasons, cells, cells.is_in([label for label, key in seen.items() if key in keys]))
    suspects = [each for each in labels if _may_hold_totals(each)]
    # No cell has such an age, whereas a covariate may have such a level.
    of_age = set(map(header_key, possible_columns(source, "age")))
    for ages in (each for each in labels if header_key(each.name) in of_age):
        reasons = _with_reason(reasons, ages, ages.str.contains(_TOTAL))
        for cells in (each for each in suspects if listed.get(each.name) != []):
            reasons = _with_reason(reasons, cells, (ages == "") & cells.str.contains(_TOTAL))
    for cells in (each for each in suspects if each.name not in listed):
        if len(rows := (reasons.is_null() & cells.str.contains(_TOTAL)).arg_true()):
            name, label = yaml_text(cells.name), cells[rows[0]]
            raise InputError(
                f"{table.place(rows[0])}: {label!r} in column {cells.name!r} may be a total of other rows, which would "
                f"count twice. If so, set leave_out: {{{name}: {yaml_text(label)}}}. If it is a level like the "
                f"others, set leave_out: {{{name}: []}}."
            )
    if not reasons.has_nulls():
        raise InputError(f"{table.name}: every row is a total, or is listed under `leave_out`. Give cells by age.")
    return reasons


def _whole_file(tables: Tables, source: CellsSource, table: RawTable) -> pl.DataFrame:
    """As text, in the rows of `table`."""
    counts = Counter(map(header_key, table.header))
    whole = tables.read(
        source, [name.strip() for name in table.header if name.strip() and counts[header_key(name)] == 1]
    )
    flat = [cells for cells in whole.frame if not isinstance(cells.dtype, pl.List | pl.Array | pl.Binary)]
    text = pl.DataFrame(
        field(cells, "label").fill_null(as_text(cells)).fill_null("").alias(cells.name) for cells in flat
    )
    own, theirs = (pl.DataFrame({"file": each.files.cast(str), "row": each.file_rows}) for each in (table, whole))
    return text[own.join(theirs.with_row_index(), ["file", "row"], "left", maintain_order="left")["index"]]


def _column(source: CellsSource, table: RawTable, labels: pl.DataFrame, name: str) -> str:
    """By the file's own name, or by ours."""
    by_key = {header_key(each): each for each in labels.columns}
    found = by_key.get(header_key(name)) or by_key.get(header_key(source.column_for(name) or name))
    if found is None:
        raise InputError(
            f"{table.name} has no column {name!r}, which `leave_out` names.{suggestion(name, labels.columns)} "
            f"Its columns are {listing(table.header, 30)}."
        )
    return found


def _may_hold_totals(cells: pl.Series) -> bool:
    labels = cells.unique()
    return len(labels) > 1 and labels.str.contains(_TOTAL).any()


def _with_reason(reasons: pl.Series, cells: pl.Series, where: pl.Series) -> pl.Series:
    return reasons.fill_null((f'{cells.name} is "' + cells + '"').set(~where, None))
