"""Opening a warehouse, and saying why one cannot be opened."""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb

from fairterm.core.databases import first_line, open_database, quote_identifier
from fairterm.core.errors import BusyError, InputError, StorageError, listing
from fairterm.core.version import WAREHOUSE_FORMAT
from fairterm.pipeline.copies import WORKING as WORKING
from fairterm.pipeline.copies import choose_copy, copies_in, file_of, use_copy

# The schema that marks the file of a rejected run.
REJECTED = "fairterm_rejected"

# DuckDB's words, for a writer in another process, in this one, and on Windows.
_WRITER = re.compile(
    r"^(IO Error: Could not set lock on file|Binder Error: Unique file handle conflict|File is already open in)",
    re.MULTILINE,
)
DAMAGE = re.compile(r"IO Error: (Corrupt database file|Could not read (enough|all) bytes)|Serialization Error: ")
_RESERVED = ("", "main", "memory", "system", "temp")


def open_warehouse(warehouse: Path, *, or_rejected: bool = False) -> duckdb.DuckDBPyConnection:
    """Read-only, with the tables under their usual names wherever a dbt project has put them.

    The file of a rejected run is refused, unless it is asked for.
    """
    if not file_of(warehouse).is_file():
        raise InputError(f"There is no warehouse {warehouse}. Make it with `fairterm build`.")
    try:
        with naming_damage(warehouse), ExitStack() as on_failure:
            database = on_failure.enter_context(_attach(file_of(warehouse)))
            if not (or_rejected and is_rejected(database)):
                if copy := choose_copy(database, warehouse):
                    use_copy(database, copy)
                check_stamp(database, warehouse)
            on_failure.pop_all()
    except duckdb.Error as error:
        raise StorageError(f"{warehouse} cannot be opened: {first_line(error)}") from None
    return database


def _attach(path: Path) -> duckdb.DuckDBPyConnection:
    """Read-only. Connecting would join any older connection of this process, whose file may have been replaced."""
    name = path.name.partition(".")[0]
    name = quote_identifier(f"{name}_db" if name.lower() in _RESERVED else name)
    database = open_database(":memory:")
    try:
        database.execute(f"attach {duckdb.ConstantExpression(str(path))} as {name} (type duckdb, read_only)")
    except duckdb.Error as error:
        database.close()
        if _WRITER.search(str(error)):
            raise BusyError(
                f"A program has {path} open for writing. Close that connection, or have it open the file read-only."
            ) from None
        raise
    return database.execute(f"use {name}")


@contextmanager
def without_writers(path: Path) -> Iterator[None]:
    """Refuse if a program, even this one, has the database open for writing, and keep writers out during the block.

    A writer would go on in the replaced file, and DuckDB would replay its log into the new one.
    """
    with ExitStack() as held:
        # A file that is absent, or that DuckDB cannot open for another reason, has no writer.
        with suppress(duckdb.Error):
            held.enter_context(_attach(path))
        # Windows itself refuses to replace a file that is open, even if only by us.
        if sys.platform == "win32":
            held.close()
        yield


@contextmanager
def naming_damage(warehouse: Path) -> Iterator[None]:
    """DuckDB finds a damaged block only when it reads that block. Arrow hands its message on as an OSError."""
    try:
        yield
    except (duckdb.Error, OSError) as error:
        if DAMAGE.search(str(error)):
            remedy = "Restore it from a backup, or move it away and build again."
            raise StorageError(f"{warehouse} is damaged: {first_line(error)} {remedy}") from None
        raise


def is_rejected(database: duckdb.DuckDBPyConnection) -> bool:
    return bool(database.execute("from duckdb_schemas() where schema_name = ?", [REJECTED]).fetchall())


def check_place(database: duckdb.DuckDBPyConnection, warehouse: Path) -> None:
    """Of a file to build in, which the command does in the usual place only."""
    copies = copies_in(database)
    if copies and not any(copy.is_in_usual_place for copy in copies):
        raise StorageError(
            f"A dbt project keeps fairterm's tables in {warehouse}, as {listing(copy.name for copy in copies)}, so it "
            "is left alone. Run `dbt build` in that project, or choose another name."
        )


def check_stamp(database: duckdb.DuckDBPyConnection, warehouse: Path) -> None:
    if is_rejected(database):
        raise InputError(
            f"{warehouse} holds the figures of a rejected run, for `fairterm query` and `fairterm compare` alone. "
            "Give the warehouse itself."
        )
    try:
        stamps = database.sql("select format_version, fairterm_version from main.study_settings").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        stamps = []
    if not stamps:
        raise not_ours(warehouse)
    if stamps[0][0] > WAREHOUSE_FORMAT:
        raise StorageError(f"{warehouse} was made by the later fairterm {stamps[0][1]}. Upgrade fairterm.")


def not_ours(warehouse: Path) -> StorageError:
    return StorageError(f"{warehouse} exists and fairterm did not make it, so it is left alone. Choose another name.")
