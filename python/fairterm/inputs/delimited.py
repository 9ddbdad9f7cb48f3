"""CSV and TSV files.

A clean file goes through DuckDB. Anything else goes through Python's reader, which is slower but takes any encoding
and knows the row of every fault.
"""

import codecs
import csv
import glob
import gzip
import io
import re
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import duckdb
import polars as pl

from fairterm.core.errors import InputError, shorten
from fairterm.inputs.encodings import legacy_encoding, marked_encoding
from fairterm.inputs.raw import HEADER_SEARCH_ROWS, RawTable, find_columns, find_header, header_score, note_title_rows
from fairterm.study.sources import Source

_DELIMITERS = (",", ";", "\t", "|")
_BLOCK_BYTES = 1 << 22
_BATCH_ROWS = 50_000
_LONGEST_CELL = 2**31 - 1


@dataclass(frozen=True)
class _Layout:
    encoding: str
    delimiter: str
    rows_above: list[list[str]]
    header: list[str]
    positions: dict[str, int]


def read_delimited(
    path: Path, name: str, source: Source, wanted: Sequence[str] | None, engine: duckdb.DuckDBPyConnection
) -> RawTable:
    try:
        encoding, lines = _survey(path, name, source.encoding)
        layout = _find_layout(path, name, source, wanted, encoding)
        table = _read_fast(path, name, layout, lines, engine) or _read_carefully(path, name, layout)
    except UnicodeError as error:
        raise InputError(f"{name} is not valid text in its encoding ({error}). Set `encoding` correctly.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{name} is a damaged or incomplete gzip file. Export or copy it again.") from None
    table.delimiters[name] = layout.delimiter
    note_title_rows(table, layout.rows_above)
    if encoding == "cp1252" and source.encoding is None:
        table.note(
            "encoding_assumed", "it is not UTF-8, so it is read as cp1252. If letters look wrong, set `encoding`."
        )
    return table


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _open(path: Path) -> io.BufferedReader | gzip.GzipFile:
    return gzip.GzipFile(path) if _is_gzip(path) else path.open("rb")


def _survey(path: Path, name: str, stated_encoding: str | None) -> tuple[str, int | None]:
    """The file's encoding and, if that is UTF-8, its number of lines."""
    with _open(path) as file:
        block = file.read(_BLOCK_BYTES)
        encoding = marked_encoding(block[:4096]) or stated_encoding
        if encoding not in (None, "utf-8", "utf-8-sig"):
            return str(encoding), None
        if b"\0" in block:
            raise InputError(f"{name} is not text, Parquet, Excel, R, Stata or SAS. Export it as one of those.")
        decoder, lines, last_byte = codecs.getincrementaldecoder("utf-8")(), 0, b"\n"
        while block:
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return encoding or legacy_encoding(name, block), None
            lines, last_byte = lines + block.count(b"\n"), block[-1:]
            block = file.read(_BLOCK_BYTES)
    return "utf-8-sig", lines + (last_byte != b"\n")


def _rows(path: Path, encoding: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    csv.field_size_limit(_LONGEST_CELL)
    with io.TextIOWrapper(_open(path), encoding, newline="") as text:
        # The end-of-file mark of DOS is no data.
        lines = (line for line in text if line != "\x1a")
        if delimiter == " ":
            lines = (line.strip(" \r\n") + "\n" for line in lines)
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_layout(path: Path, name: str, source: Source, wanted: Sequence[str] | None, encoding: str) -> _Layout:
    candidates = []
    for delimiter in [source.delimiter] if source.delimiter else _DELIMITERS:
        rows: list[list[str]] = []
        # A wrong delimiter can make one endless field, and a true fault is reported with its row later.
        with suppress(csv.Error):
            rows += islice(_rows(path, encoding, delimiter), source.header_row or HEADER_SEARCH_ROWS)
        if any(cell.strip() for row in rows for cell in row):
            index = find_header(rows, wanted, source.header_row)
            is_regular = all(len(row) == len(rows[index]) for row in rows[index : index + 5] if row)
            names, cells = header_score(rows[index], wanted)
            candidates.append(((names, cells > 1 and is_regular, cells), delimiter, rows[:index], rows[index]))
    if not candidates:
        raise InputError(f"{name} is empty. It needs a header and rows.")
    _, delimiter, rows_above, header = max(candidates, key=lambda candidate: candidate[0])
    return _Layout(encoding, delimiter, rows_above, header, find_columns(name, header, wanted))


def _read_fast(
    path: Path, name: str, layout: _Layout, lines: int | None, engine: duckdb.DuckDBPyConnection
) -> RawTable | None:
    """The table, or None unless each line is one well-formed row."""
    if lines is None or not layout.positions or layout.delimiter == " ":
        return None
    header_lines = len(layout.rows_above) + 1
    selected = ", ".join(f"c{position} as k{order}" for order, position in enumerate(layout.positions.values()))
    try:
        frame = engine.execute(
            f"select {selected}"
            " from read_csv($path, columns = $columns, delim = $delimiter, skip = $skip, compression = $compression,"
            " quote = '\"', escape = '\"', header = false, auto_detect = false, hive_partitioning = false)",
            {
                "path": glob.escape(str(path)),
                "columns": {f"c{position}": "varchar" for position in range(len(layout.header))},
                "delimiter": layout.delimiter,
                "skip": header_lines,
                "compression": "gzip" if _is_gzip(path) else "none",
            },
        ).pl()
    except duckdb.Error:
        return None
    if header_lines + frame.height != lines:
        return None
    frame.columns = list(layout.positions)
    return RawTable.from_rows(name, layout.header, frame, first_row=header_lines + 1)


def _read_carefully(path: Path, name: str, layout: _Layout) -> RawTable:
    rows, schema = _checked_rows(path, name, layout), dict.fromkeys(layout.positions, pl.String)
    batches = [pl.DataFrame(schema=schema)]
    while schema and (batch := list(islice(rows, _BATCH_ROWS))):
        batches.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return RawTable.from_rows(name, layout.header, pl.concat(batches), first_row=len(layout.rows_above) + 2)


def _checked_rows(path: Path, name: str, layout: _Layout) -> Iterator[list[str]]:
    """The wanted cells of each row below the header. An empty row stays, so that rows keep their numbers."""
    width = max(position for position, cell in enumerate(layout.header) if cell.strip()) + 1
    number = len(layout.rows_above) + 1
    for row in islice(_quote_checked_rows(path, name, layout), number, None):
        number += 1
        if len(row) < width or len(row) > len(layout.header):
            if not any(cell.strip() for cell in row):
                row = [""] * width
            elif len(row) < width or any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{name} row {number} has {len(row)} fields, but the header has {width}: "
                    f"{shorten(layout.delimiter.join(row))!r}. Complete or delete the row, and put quotes around "
                    f"any value that holds {layout.delimiter!r}."
                )
        yield [row[position] for position in layout.positions.values()]


def _quote_checked_rows(path: Path, name: str, layout: _Layout) -> Iterator[list[str]]:
    """All rows. A quote that is never closed would swallow the rows after it, so that is an error."""
    is_well_quoted = None
    for number, row in enumerate(_rows(path, layout.encoding, layout.delimiter), 1):
        if any(_looks_like_rows(cell, layout) for cell in row if "\n" in cell or "\r" in cell):
            # An address over two lines can look like rows too, but then every quote of the file is in its place.
            if is_well_quoted is None:
                is_well_quoted = _is_well_quoted(path, layout)
            if not is_well_quoted:
                raise InputError(f'{name} row {number} opens a quote (") that it does not close. Close or remove it.')
        yield row


def _is_well_quoted(path: Path, layout: _Layout) -> bool:
    try:
        deque(_rows(path, layout.encoding, layout.delimiter, strict=True), maxlen=0)
    except csv.Error:
        return False
    return True


def _looks_like_rows(cell: str, layout: _Layout) -> bool:
    delimiters = max(len(layout.header) - 1, 1)
    return any(line.count(layout.delimiter) == delimiters for line in re.split(r"[\r\n]+", cell)[1:])


def is_utf8(path: Path) -> bool:
    try:
        return _survey(path, path.name, "utf-8")[1] is not None
    except (InputError, OSError, EOFError, zlib.error):
        return False
