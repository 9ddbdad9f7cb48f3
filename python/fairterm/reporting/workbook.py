"""Tables as an Excel workbook, in which text stays text and nothing is cut at Excel's limits."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

LONG_TEXTS = "long_texts"
SHEET_ROWS = 1_048_575
# Half of Excel's limit, which counts some characters twice.
CELL_CHARACTERS = 16_383
_OPTIONS = {
    "constant_memory": True,
    "use_zip64": True,
    "nan_inf_to_errors": True,
    "default_date_format": "yyyy-mm-dd hh:mm:ss",
}

Row = Sequence[object]


def table_of(sheet: str) -> str:
    return re.sub(r" \d+$", "", sheet)


def write(tables: Iterable[tuple[str, pa.RecordBatchReader]], path: Path) -> list[str]:
    """Returns notes on what was split."""
    long_texts: list[str] = []
    notes = []
    book = xlsxwriter.Workbook(path, _OPTIONS | {"tmpdir": path.parent})
    for name, batches in tables:
        rows = (row for batch in batches for row in zip(*(each.to_pylist() for each in batch.columns), strict=True))
        sheets = _add_sheets(
            book, name, batches.schema.names, ([_fitting(each, long_texts) for each in row] for row in rows)
        )
        if sheets > 1:
            notes.append(f"{name} has more rows than a sheet holds, so it is split over {sheets} sheets.")
    if long_texts:
        _add_sheets(book, LONG_TEXTS, ["text_number", "part", "text"], _parts(long_texts))
        notes.append(f"{len(long_texts):,} texts are too long for a cell, and are in parts on the sheet {LONG_TEXTS}.")
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    return notes


def _fitting(value: object, long_texts: list[str]) -> object:
    if isinstance(value, str) and len(value) > CELL_CHARACTERS:
        long_texts.append(value)
        return f"See {LONG_TEXTS}, text_number {len(long_texts)}."
    # Excel keeps 15 digits of a number, and a seed may have more.
    return str(value) if isinstance(value, int) and abs(value) >= 10**15 else value


def _parts(texts: list[str]) -> Iterator[Row]:
    for number, text in enumerate(texts, 1):
        for part, start in enumerate(range(0, len(text), CELL_CHARACTERS), 1):
            yield number, part, text[start : start + CELL_CHARACTERS]


def _add_sheets(book: Any, name: str, columns: list[str], rows: Iterator[Row]) -> int:
    """Returns how many it took."""
    for sheets in count(1):
        sheet = book.add_worksheet(name if sheets == 1 else f"{name} {sheets}")
        # Left to itself, the writer makes formulas and links of some text.
        sheet.add_write_handler(str, type(sheet).write_string)
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 20)
        sheet.write_row(0, 0, columns, book.add_format({"bold": True}))
        for number, row in enumerate(islice(rows, SHEET_ROWS), 1):
            sheet.write_row(number, 0, row)
        if (following := next(rows, None)) is None:
            break
        rows = chain([following], rows)
    return sheets
