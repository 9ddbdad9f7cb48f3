"""The published tables as files for a BI tool."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import fastexcel
import polars as pl
import xlsxwriter

from fairterm.errors import InputError, StorageError, listing
from fairterm.reporting.blocks import Source
from fairterm.reporting.disclosure import RULES
from fairterm.study.base import unknown
from fairterm.warehouse.connections import open_database, open_warehouse, quote_identifier
from fairterm.warehouse.files import inert, whole

# It describes the other tables, and marks an export as ours to replace.
DICTIONARY = "data_dictionary"
_SHEET_ROWS, _CELL_CHARACTERS = 1_048_575, 32_767

Frames = Iterator[tuple[str, pl.DataFrame]]


@dataclass(frozen=True)
class Exported:
    tables: list[str]
    notes: list[str]


def export(
    warehouse: str | Path,
    out: str | Path,
    *,
    format: str | None = None,
    tables: Sequence[str] = (),
    include_sensitive: bool = False,
) -> Exported:
    """`out` is a folder for parquet and csv, and a file for xlsx and duckdb. Without `format`, its name decides."""
    out = Path(out)
    format = format or {".xlsx": "xlsx", ".duckdb": "duckdb", ".csv": "csv"}.get(out.suffix.lower(), "parquet")
    if format not in _WRITERS:
        raise InputError(f"{format!r} is not one of the formats {listing(_WRITERS)}.")
    if out.exists() and not _is_export(out):
        raise StorageError(f"{out} exists and is not an earlier export, so it is left alone. Choose another name.")
    with open_warehouse(Path(warehouse)) as database:
        source = Source(database)
        present = sorted(
            set(source("select table_name from duckdb_tables() where schema_name = 'main'")["table_name"]) & set(RULES)
        )
        if fault := next(unknown("table", tables, present, "tables"), None):
            raise InputError(fault)
        is_guarded = source.study.protected is not None and not include_sensitive
        queries = {name: RULES[name] if is_guarded else f"from {name}" for name in dict.fromkeys(tables or present)}
        names, notes = [name for name, sql in queries.items() if sql], []
        if left_out := [name for name in queries if name not in names]:
            notes.append(f"Left out, as they could reveal a person's group: {listing(left_out)}.")

        def frames() -> Frames:
            yield DICTIONARY, _dictionary(source, names)
            for name in names:
                frame = source(str(queries[name]).replace("$least", str(source.study.audit.min_group_size)))
                if withheld := source(f"select count(*) from {name}").item() - frame.height:
                    notes.append(
                        f"{name}: {withheld:,} rows are withheld, of small groups or of prices that use the group."
                    )
                yield name, frame

        with whole(out) as draft:
            _WRITERS[format](frames(), draft)
    return Exported(names, notes)


def _dictionary(source: Source, names: list[str]) -> pl.DataFrame:
    return source(
        "select table_name, tables.comment as table_description, column_name, data_type, columns.comment as description"
        " from duckdb_columns() as columns join duckdb_tables() as tables using"
        " (database_name, schema_name, table_name)"
        " where schema_name = 'main' and table_name in (select unnest(?::varchar[])) order by table_name, column_index",
        names,
    )


def _is_export(path: Path) -> bool:
    """A folder of ours holds nothing else."""
    if path.is_dir():
        stems = {entry.stem for entry in path.iterdir()}
        return not stems or (DICTIONARY in stems and stems <= {DICTIONARY, *RULES})
    try:
        if path.suffix.lower() == ".xlsx":
            return fastexcel.read_excel(path).sheet_names[0] == DICTIONARY
        with (
            TemporaryDirectory() as scratch,
            open_database(shutil.copyfile(path, Path(scratch, "copy.duckdb"))) as database,
        ):
            stored = {name for (name,) in database.sql("select table_name from information_schema.tables").fetchall()}
        return DICTIONARY in stored and stored <= {DICTIONARY, *RULES}
    except (duckdb.Error, fastexcel.FastExcelError):
        return False


def _write_parquet(frames: Frames, folder: Path) -> None:
    folder.mkdir()
    for name, frame in frames:
        frame.write_parquet(folder / f"{name}.parquet")


def _write_csv(frames: Frames, folder: Path) -> None:
    folder.mkdir()
    for name, frame in frames:
        inert(frame).write_csv(folder / f"{name}.csv", include_bom=True)


def _write_workbook(frames: Frames, path: Path) -> None:
    options = dict.fromkeys(["strings_to_formulas", "strings_to_urls"], False) | {"nan_inf_to_errors": True}
    with xlsxwriter.Workbook(
        path, options | {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    ) as book:
        for name, frame in frames:
            texts = (each for each in frame if each.dtype == pl.String)
            if frame.height > _SHEET_ROWS or any((each.str.len_chars() > _CELL_CHARACTERS).any() for each in texts):
                raise InputError(
                    f"{name} is too large for Excel. Use another format, or choose other tables with --table."
                )
            sheet = book.add_worksheet(name)
            # Left to itself, the writer takes text such as {=1+1} for an array formula.
            sheet.add_write_handler(
                str, lambda sheet, row, column, text, style=None: sheet.write_string(row, column, text, style)
            )
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, frame.width - 1, 18)
            sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
            for number, row in enumerate(frame.iter_rows(), 1):
                sheet.write_row(number, 0, row)


def _write_database(frames: Frames, path: Path) -> None:
    with open_database(path) as database:
        for name, frame in frames:
            database.from_arrow(frame.to_arrow()).create(name)
        for table, of_table, column, _, of_column in database.table(DICTIONARY).fetchall():
            for what, text in ((f"table {table}", of_table), (f"column {table}.{quote_identifier(column)}", of_column)):
                database.execute(f"comment on {what} is {duckdb.ConstantExpression(text)}")


_WRITERS: dict[str, Callable[[Frames, Path], None]] = {
    "parquet": _write_parquet,
    "csv": _write_csv,
    "xlsx": _write_workbook,
    "duckdb": _write_database,
}
