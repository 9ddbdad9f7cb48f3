"""Writing an export in each format, and recognising an earlier one."""

import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import fastexcel
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fairterm.core.databases import open_database, quote_identifier
from fairterm.pipeline.files import inert
from fairterm.reporting import workbook

# It describes the other tables, and marks an export as ours to replace.
DICTIONARY = "data_dictionary"
DICTIONARY_COLUMNS = {
    "table_name": "The exported table.",
    "table_description": "What the table holds.",
    "withheld": "What this export withholds from the table, whose sums may then fall short; null if nothing.",
    "column_name": "The column.",
    "data_type": "Its type in DuckDB.",
    "description": "What the column holds.",
}

Tables = Iterable[tuple[str, pa.RecordBatchReader]]


@dataclass(frozen=True)
class Format:
    """`write` returns its notes for the user."""

    write: Callable[[Tables, Path], list[str]]
    is_folder: bool


def _write_parquet(tables: Tables, folder: Path) -> list[str]:
    folder.mkdir()
    for name, batches in tables:
        with pq.ParquetWriter(folder / f"{name}.parquet", batches.schema, compression="zstd") as file:
            for batch in batches:
                file.write_batch(batch)
    return []


def _write_csv(tables: Tables, folder: Path) -> list[str]:
    folder.mkdir()
    for name, batches in tables:
        with (folder / f"{name}.csv").open("wb") as file:
            # Without the mark, Excel reads the file in the local code page.
            pl.DataFrame(batches.schema.empty_table()).write_csv(file, include_bom=True)
            for batch in batches:
                inert(pl.DataFrame(batch)).write_csv(file, include_header=False)
    return []


def _write_database(tables: Tables, path: Path) -> list[str]:
    with open_database(path) as database:
        for name, batches in tables:
            database.from_arrow(batches).create(name)
        for table, (of_table, of_columns) in descriptions(database.table(DICTIONARY).fetchall()).items():
            texts = {f"column {table}.{quote_identifier(column)}": text for column, text in of_columns.items()}
            for target, text in {f"table {table}": of_table, **texts}.items():
                database.execute(f"comment on {target} is {duckdb.ConstantExpression(text)}")
    return []


def descriptions(dictionary: Iterable[tuple[Any, ...]]) -> dict[str, tuple[str | None, dict[str, str | None]]]:
    """From the dictionary's rows: the comment on each table, with those on its columns."""
    found: dict[str, tuple[str | None, dict[str, str | None]]] = {
        DICTIONARY: ("The tables and columns of this export.", {**DICTIONARY_COLUMNS})
    }
    for table, of_table, withheld, column, _, of_column in dictionary:
        _, of_columns = found.setdefault(table, (f"{of_table} Withheld: {withheld}" if withheld else of_table, {}))
        of_columns[column] = of_column
    return found


FORMATS = {
    "parquet": Format(_write_parquet, is_folder=True),
    "csv": Format(_write_csv, is_folder=True),
    "xlsx": Format(workbook.write, is_folder=False),
    "duckdb": Format(_write_database, is_folder=False),
}


def is_replaceable(path: Path) -> bool:
    """Whether it is an empty folder, or an export that holds nothing but the tables of its dictionary."""
    if path.is_dir() and not any(path.iterdir()):
        return True
    read = _in_folder if path.is_dir() else _in_workbook if path.suffix.lower() == ".xlsx" else _in_database
    with suppress(OSError, duckdb.Error, fastexcel.FastExcelError, pl.exceptions.PolarsError):
        dictionary, contents = read(path)
        return dictionary.columns == list(DICTIONARY_COLUMNS) and contents <= {DICTIONARY, *dictionary["table_name"]}
    return False


def _in_folder(folder: Path) -> tuple[pl.DataFrame, set[str]]:
    suffix = ".csv" if (folder / f"{DICTIONARY}.csv").exists() else ".parquet"
    with (folder / f"{DICTIONARY}{suffix}").open("rb") as file:
        dictionary = pl.read_csv(file) if suffix == ".csv" else pl.read_parquet(file)
    return dictionary, {
        each.stem if each.is_file() and each.suffix == suffix else str(each) for each in folder.iterdir()
    }


def _in_workbook(path: Path) -> tuple[pl.DataFrame, set[str]]:
    book = fastexcel.read_excel(path)
    tables = {workbook.table_of(sheet) for sheet in book.sheet_names} - {workbook.LONG_TEXTS}
    return book.load_sheet(DICTIONARY, dtypes="string").to_polars(), tables


def _in_database(path: Path) -> tuple[pl.DataFrame, set[str]]:
    # A copy can be opened while a BI tool holds the file.
    with (
        TemporaryDirectory() as scratch,
        open_database(shutil.copyfile(path, Path(scratch, "copy.duckdb"))) as database,
    ):
        stored = database.sql(
            "select if(table_schema = 'main', table_name, table_schema || '.' || table_name)"
            " from information_schema.tables"
        ).fetchall()
        return database.table(DICTIONARY).pl(), {name for (name,) in stored}
