"""Opening DuckDB, and writing names safely."""

import re
from pathlib import Path

import duckdb

from fairterm.core.resources import duckdb_settings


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


def quote_identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def name_parts(relation: str) -> list[str]:
    """A name such as `schema."Table"`, split at its dots and without its quotes."""
    return [quoted.replace('""', '"') or bare for quoted, bare in re.findall(r'"((?:[^"]|"")*)"|([^.]+)', relation)]


def first_line(error: Exception) -> str:
    return str(error).strip().splitlines()[0].rstrip(".") + "."
