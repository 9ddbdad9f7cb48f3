"""Excel workbooks, and the data sets of Stata and SAS."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl

from fairterm.errors import InputError, listing
from fairterm.inputs.raw import HEADER_SEARCH_ROWS, RawTable, find_columns, find_header, header_score, note_title_rows
from fairterm.labels import label_key, number_label
from fairterm.study.sources import Source

STATISTICAL_READERS = {".dta": "read_dta", ".sas7bdat": "read_sas7bdat", ".xpt": "read_xport"}


def read_workbook(path: Path, name: str, source: Source, wanted: Sequence[str] | None) -> RawTable:
    try:
        book = fastexcel.read_excel(path.read_bytes())
        sheet, rows = _choose_sheet(book, name, source, wanted)
        index = find_header(rows, wanted, source.header_row)
        positions = find_columns(name, rows[index], wanted)
        cells = book.load_sheet(sheet, header_row=None, skip_rows=index + 1, schema_sample_rows=None).to_polars()
    except fastexcel.FastExcelError as error:
        raise InputError(f"{name} cannot be read as a workbook: {str(error).splitlines()[0]}. Save it again.") from None
    frame = pl.DataFrame({column: cells.to_series(position) for column, position in positions.items()})
    table = RawTable.from_rows(name, rows[index], frame, first_row=index + 2)
    note_title_rows(table, rows[:index])
    return table


def _choose_sheet(
    book: fastexcel.ExcelReader, name: str, source: Source, wanted: Sequence[str] | None
) -> tuple[str, list[list[str]]]:
    """The sheet that the study names, or else the only one with the most wanted columns; and its first rows."""
    sheets = [
        sheet for sheet in book.sheet_names if source.sheet is None or label_key(sheet) == label_key(source.sheet)
    ]
    if not sheets:
        raise InputError(f"{name} has no sheet {source.sheet!r}. Its sheets are {listing(book.sheet_names)}.")
    count = source.header_row or HEADER_SEARCH_ROWS
    tops = {}
    for sheet in sheets:
        top = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=count, dtypes="string").to_polars()
        if top.height:
            tops[sheet] = [[cell or "" for cell in row] for row in top.rows()]
    if not tops:
        raise InputError(f"{name} is empty. It needs a header and rows.")
    scores = {sheet: max(header_score(row, wanted)[0] for row in rows) for sheet, rows in tops.items()}
    best = [sheet for sheet, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"{name} has several sheets that could be meant: {listing(best)}. Set `sheet`.")
    return best[0], tops[best[0]]


def read_statistical(path: Path, name: str, source: Source, wanted: Sequence[str] | None) -> RawTable:
    """Only the wanted columns are read, as a survey file can have many thousands."""
    import pyreadstat

    read: Callable[..., Any] = getattr(pyreadstat, STATISTICAL_READERS[path.suffix.lower()])
    options = {"output_format": "polars", "encoding": source.encoding}
    try:
        header = read(str(path), metadataonly=True, **options)[1].column_names
        columns = {column: header[position] for column, position in find_columns(name, header, wanted).items()}
        cells, metadata = read(str(path), usecols=list(set(columns.values())) or header[:1], **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(f"{name} cannot be read: {error}. Export it again, or set `encoding`.") from None
    table = RawTable.from_rows(name, header, pl.DataFrame({ours: cells[theirs] for ours, theirs in columns.items()}))
    for ours, theirs in columns.items():
        labels = metadata.variable_value_labels.get(theirs, {})
        if coded := {number_label(code): label for code, label in labels.items() if not isinstance(code, str)}:
            table.value_labels[ours] = coded
    return table
