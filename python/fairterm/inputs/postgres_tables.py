"""Reading tables and queries of PostgreSQL in one read-only transaction.

ibis is not used here: it makes a Python object of every cell, and creates a view to learn the columns of a query.
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import polars as pl
import pyarrow as pa
from pyarrow import csv

from fairterm.core import postgres
from fairterm.core.errors import BusyError, FairtermError, InputError, StorageError, listing, suggestion
from fairterm.inputs.cells import exact_numbers
from fairterm.inputs.raw import RawTable, find_columns
from fairterm.study.sources import Source

if TYPE_CHECKING:
    from psycopg import Error

BLOCK_BYTES = 2**23
_ATTEMPTS = 5
# The session keeps its time zone, so that a query means here what it means in any other client.
_SETTINGS = "set local datestyle = 'ISO'; set local extra_float_digits = 3"
_SELECTED = {"bpchar": "{}::text", "money": "{}::numeric", "timestamptz": "{} at time zone 'UTC'"}
_NUMBERS = {"int2": pa.int64(), "int4": pa.int64(), "int8": pa.int64(), "float4": pa.float32(), "float8": pa.float64()}
_COLUMNS = "select attname from pg_attribute where attrelid = %s and attnum > 0 and not attisdropped order by attnum"
_READABLE = """
    select pg_class.oid::regclass::text from pg_class join pg_namespace on pg_namespace.oid = relnamespace
    where relkind in ('r', 'v', 'm', 'p', 'f') and nspname !~ '^pg_|^information_schema$'
        and has_any_column_privilege(pg_class.oid, 'select')
    order by 1
"""
# `pg_class` is seen as of the snapshot, but the function and the locks are of now.
_RELOADED = """
    select from pg_locks left join pg_class on pg_class.oid = relation
    where pid = pg_backend_pid() and locktype = 'relation'
        and (pg_class.oid is null or relfilenode not in (0, pg_relation_filenode(relation)))
"""


class Snapshot:
    def __init__(self, variable: str, sources: Sequence[Source]) -> None:
        self._connection = postgres.connect(variable)
        import psycopg

        try:
            self._connection.read_only = True
            self._connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            if not any(self._begin(sources) for _ in range(_ATTEMPTS)):
                raise BusyError(f"The tables in {variable} keep being replaced. Build when they have been loaded.")
        except BaseException as error:
            self.close()
            if isinstance(error, psycopg.Error):
                raise _explained(error, f"The database in {variable}") from None
            raise

    def read(self, source: Source, wanted: Sequence[str] | None) -> RawTable:
        import psycopg

        try:
            # A savepoint, so that a fault in one input leaves the snapshot to the others.
            with self._connection.transaction():
                return self._read(source, wanted)
        except psycopg.Error as error:
            raise _explained(error, source.place) from None

    def close(self) -> None:
        self._connection.close()

    def _begin(self, sources: Sequence[Source]) -> bool:
        """Lock every table against being truncated or replaced, after which it would look empty to the snapshot.

        False if that happened to one before its lock was had.
        """
        import psycopg

        self._connection.rollback()
        self._connection.execute(_SETTINGS)
        # An input's own reading reports these.
        faults = psycopg.ProgrammingError, psycopg.DataError, psycopg.NotSupportedError, psycopg.InternalError
        for source in sources:
            with suppress(InputError, *faults), self._connection.transaction():
                self._locate(source)
        return not self._connection.execute(_RELOADED).rowcount

    def _locate(self, source: Source) -> tuple[str, list[str]]:
        """What to select from, and its columns."""
        if source.query:
            rows = f"(\n{source.query}\n)"
            return rows, [name for name, _ in self._describe(f"select * from {rows} as input")]
        found = self._connection.execute("select to_regclass(%s)::oid, to_regclass(%s)::text", [source.relation] * 2)
        ((oid, rows),) = found
        if oid is None:
            known = [name for (name,) in self._connection.execute(_READABLE)]
            raise InputError(
                f"there is no table {source.relation} in the database in {source.database}."
                f"{suggestion(str(source.relation), known)} Its user may read {listing(known) or 'no tables'}."
            )
        self._describe(f"select from {rows}")
        # Not from `select *`, as the user may have been granted only some columns.
        return rows, [name for (name,) in self._connection.execute(_COLUMNS, [oid])]

    def _describe(self, query: str) -> list[tuple[str, str]]:
        """Each column with its type. A binary result makes the server refuse a text of several statements."""
        columns = self._connection.execute(f"{query} limit 0", binary=True).description or []
        types = [self._connection.adapters.types.get(column.type_code) for column in columns]
        return [
            (column.name, kind.name if kind and kind.oid == column.type_code else "text")
            for column, kind in zip(columns, types, strict=True)
        ]

    def _read(self, source: Source, wanted: Sequence[str] | None) -> RawTable:
        rows, header = self._locate(source)
        positions = find_columns(source.place, header, wanted)
        if not positions:
            return RawTable.from_rows(source.place, header, pl.DataFrame())
        rows += f" as input({', '.join(f'c{position}' for position in range(len(header)))})"
        columns = self._describe(f"select {', '.join(f'c{each}' for each in positions.values())} from {rows}")
        selected = ", ".join(_SELECTED.get(kind, "{}").format(name) for name, kind in columns)
        kinds = [kind for _, kind in columns]
        frame = pl.concat(_parsed(block, kinds) for block in self._blocks(f"select {selected} from {rows}"))
        typed = {name: _typed(cells, kind) for name, cells, kind in zip(positions, frame, kinds, strict=True)}
        table = RawTable.from_rows(source.place, header, pl.DataFrame(typed))
        secured = "select where row_security_active(to_regclass(%s))"
        if source.relation and self._connection.execute(secured, [source.relation]).rowcount:
            table.note("row_security", "row security may hide rows from this user. Check the count in `input_rows`.")
        return table

    def _blocks(self, query: str) -> Iterator[bytearray]:
        """Whole rows of CSV, under a line to skip, so that no block is empty or starts with a byte-order mark."""
        block = bytearray(b"-\n")
        with self._connection.cursor().copy(f"copy ({query}) to stdout (format csv)") as rows:
            for row in rows:
                block += row
                if len(block) > BLOCK_BYTES:
                    yield block
                    block = bytearray(b"-\n")
        yield block


def _parsed(block: bytearray, kinds: list[str]) -> pl.DataFrame:
    types = {str(position): _NUMBERS.get(kind, pa.large_string()) for position, kind in enumerate(kinds)}
    table = csv.read_csv(
        io.BytesIO(block),
        csv.ReadOptions(column_names=list(types), skip_rows=1, block_size=len(block) + 1, use_threads=False),
        csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types=types, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
        ),
    )
    return pl.DataFrame(table)


def _typed(cells: pl.Series, kind: str) -> pl.Series:
    """A column with a date such as `infinity` stays text, for the reader of dates to name that cell."""
    match kind:
        case "bool":
            return cells == "t"
        case "numeric" | "money":
            return exact_numbers(cells)
        case "date":
            typed = cells.str.to_date("%Y-%m-%d", strict=False)
        case "timestamp" | "timestamptz":
            typed = cells.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
            if kind == "timestamptz":
                typed, cells = typed.dt.replace_time_zone("UTC"), cells.str.replace(r"(\d)$", "${1}+00")
        case _:
            return cells
    return typed if typed.null_count() == cells.null_count() else cells


def _explained(error: "Error", place: str) -> FairtermError:
    if postgres.is_lost(error):
        return StorageError(
            f"{place} cannot be read, as the connection was lost. Build again. If it recurs, check the server's "
            "idle_in_transaction_session_timeout."
        )
    failed = f"{place} cannot be read: {postgres.server_says(error)}"
    if error.sqlstate in ("55P03", "40P01", "40001"):
        return BusyError(f"{failed} Another session is changing it. Build again when that has ended.")
    remedies = {
        "42501": "Have the user granted USAGE on the schema, and SELECT on the table or on the study's columns.",
        "25006": "An input is only read, so take out whatever writes.",
        "57014": "Raise the user's statement_timeout, or store the result in a table.",
    }
    usual = "Give a table as `relation`, or one SELECT as `query`, that runs as this user in psql."
    return InputError(f"{failed} {remedies.get(str(error.sqlstate), usual)}")
