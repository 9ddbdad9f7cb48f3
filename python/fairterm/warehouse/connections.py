"""Opening DuckDB files, and writing names safely."""

from pathlib import Path

import duckdb

from fairterm.errors import BusyError, InputError, StorageError
from fairterm.resources import duckdb_settings
from fairterm.version import WAREHOUSE_FORMAT

# The schema of the working tables.
WORKING = "main_fairterm"


def open_database(path: str | Path, *, read_only: bool = False) -> duckdb.DuckDBPyConnection:
    """A connection that never downloads an extension and reads time stamps the same way on every machine."""
    connection = duckdb.connect(str(path), read_only=read_only, config={"autoinstall_known_extensions": False})
    connection.execute("set timezone = 'UTC'; set enable_progress_bar = false")
    return apply_limits(connection)


def apply_limits(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Those of the study that is being built. They hold for every connection to the same database."""
    for setting, value in duckdb_settings().items():
        connection.execute(f"set {setting} = '{value}'")
    return connection


def open_warehouse(warehouse: Path) -> duckdb.DuckDBPyConnection:
    """Read-only."""
    if not warehouse.is_file():
        raise InputError(f"There is no warehouse {warehouse}. Make it with `fairterm build`.")
    try:
        database = open_database(warehouse, read_only=True)
    except duckdb.Error as error:
        if "lock" in str(error):
            raise BusyError(
                f"Another program has {warehouse} open for writing. Have it open the file read-only."
            ) from None
        raise StorageError(f"{warehouse} cannot be opened: {first_line(error)}") from None
    try:
        check_stamp(database, warehouse)
    except StorageError:
        database.close()
        raise
    return database


def check_stamp(database: duckdb.DuckDBPyConnection, warehouse: Path) -> None:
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


def quote_identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def first_line(error: Exception) -> str:
    return str(error).strip().splitlines()[0].rstrip(".") + "."
