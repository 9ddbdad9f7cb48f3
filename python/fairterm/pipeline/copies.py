"""Where a file's tables are. A dbt project chooses their schemas and names, and each of its targets may keep a copy.

Whatever reads a warehouse asks for `premiums` and `main_fairterm.unit_prices`. If the chosen copy is elsewhere, the
connection gets views of those names, in memory, and sees no other table under them.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb

from fairterm.core.databases import quote_identifier
from fairterm.core.errors import InputError, StorageError, listing

PUBLISHED = "main"
# The schema of the working tables.
WORKING = "main_fairterm"
# The working table in which plain dbt notes each table's build (macros/freshness.sql).
BUILD_LOG = "study_request_builds"

_STAMP = "study_settings"
_PLACES = "memory.fairterm_copy.places"

# A schema and a table, in lower case.
Place = tuple[str, str]


@dataclass(frozen=True)
class Copy:
    """`places` gives the place in the file of each table that exists, by the place where `fairterm build` puts it."""

    stamp: Place
    places: dict[Place, Place]

    @property
    def name(self) -> str:
        """Its schema, and its prefix if it has one."""
        return f"{self.stamp[0]}.{self.stamp[1].removesuffix(_STAMP)}".removesuffix(".")

    @property
    def is_in_usual_place(self) -> bool:
        return self.stamp == (PUBLISHED, _STAMP) and all(usual == place for usual, place in self.places.items())


def file_of(warehouse: Path) -> Path:
    """`insurer.duckdb#prod` names one copy in the file `insurer.duckdb`."""
    file = warehouse.name.rpartition("#")[0]
    return warehouse.with_name(file) if file and not warehouse.exists() else warehouse


def copies_in(database: duckdb.DuckDBPyConnection) -> list[Copy]:
    tables: dict[Place, dict[str, str | None]] = {}
    for schema, table, column, comment in database.sql(
        """
        select lower(schema_name), lower(table_name), column_name, columns.comment
        from duckdb_columns() as columns semi join duckdb_tables() using (database_name, schema_name, table_name)
        where database_name = current_database()
        """
    ).fetchall():
        tables.setdefault((schema, table), {})[column] = comment
    recorded = list(_recorded(database, tables))
    names = {_STAMP, *(copy.stamp[1] for copy in recorded)}
    stamps = [
        place
        for place, columns in tables.items()
        if place[1] in names
        and place not in [copy.stamp for copy in recorded]
        # A user's backup of the table has lost its descriptions.
        and (columns.get("format_version") or ("format_version" in columns and place == (PUBLISHED, _STAMP)))
    ]
    free = tables.keys() - {place for copy in recorded for place in copy.places.values()}
    unrecorded = [_unrecorded(stamp, free, is_alone=len(stamps) == 1) for stamp in stamps]
    standing = [copy for copy in recorded if any(schema == PUBLISHED for schema, _ in copy.places)]
    return sorted([*standing, *unrecorded], key=lambda copy: copy.name)


def _recorded(database: duckdb.DuckDBPyConnection, tables: dict[Place, dict[str, str | None]]) -> Iterator[Copy]:
    """Plain dbt writes the places into `study_request` (macros/naming.sql), which is found by its columns."""
    for request in (place for place, columns in tables.items() if {"study_text", "table_places"} <= columns.keys()):
        for (text,) in database.sql(f"select table_places from {_quoted(request)}").fetchall():
            places = {
                (WORKING if is_working else PUBLISHED, name): (schema.lower(), table.lower())
                for name, (schema, table, is_working) in json.loads(text).items()
            }
            if places.get((WORKING, "study_request")) == request:
                places[WORKING, BUILD_LOG] = (request[0], f"{request[1]}_builds")
                yield Copy(places[PUBLISHED, _STAMP], {usual: at for usual, at in places.items() if at in tables})


def _unrecorded(stamp: Place, free: set[Place], is_alone: bool) -> Copy:
    """What `fairterm build`, an export or format 1 made, or a copy whose record another target has overwritten."""
    usual = [f"{stamp[0]}_fairterm", stamp[0], *(["fairterm"] if is_alone else [])]
    working = next((schema for schema in usual if (schema, "study_resolved") in free), None)
    schemas = {PUBLISHED: stamp[0], WORKING: working}
    return Copy(stamp, {(to, at[1]): at for to, schema in schemas.items() for at in free if at[0] == schema})


def choose_copy(database: duckdb.DuckDBPyConnection, warehouse: Path) -> Copy | None:
    """None if the file has no copy at all."""
    file, copies = file_of(warehouse), copies_in(database)
    wanted = warehouse.name.removeprefix(file.name).removeprefix("#").lower()
    chosen = [copy for copy in copies if copy.name == wanted or not wanted]
    names = [copy.name for copy in copies]
    if not copies:
        return None
    if not chosen:
        raise InputError(f"{file} has no copy of fairterm's tables in {wanted!r}. It has {listing(names)}.")
    if len({copy.name for copy in chosen}) > 1:
        raise InputError(
            f"{file} holds several copies of fairterm's tables: {listing(names)}. Name one, as in '{file}#{names[-1]}'."
        )
    copy = chosen[0]
    if len(chosen) > 1:
        requests = [".".join(each.places[WORKING, "study_request"]) for each in chosen]
        raise StorageError(f"{file} has several sets of working tables, with {listing(requests)}. Drop the old set.")
    if (PUBLISHED, _STAMP) not in copy.places and copy.stamp not in copy.places.values():
        raise StorageError(f"{warehouse} is incomplete, as dbt has built only some models. Run `dbt build` on all.")
    if len(copies) > 1 and (WORKING, "study_resolved") not in copy.places:
        raise StorageError(
            f"The copy {copy.name!r} in {file} has no working tables of its own, as another target has replaced them. "
            "Give each target its own `fairterm_schema`, and build again."
        )
    return copy


def use_copy(database: duckdb.DuckDBPyConnection, copy: Copy) -> None:
    """On a connection in memory that is using the attached file."""
    if copy.is_in_usual_place:
        return
    ((file,),) = database.sql("select current_database()").fetchall()
    views = [f"create view memory.{_quoted(usual)} as from {_quoted((file, *at))}" for usual, at in copy.places.items()]
    database.execute("; ".join([f"create schema memory.{WORKING}", "create schema memory.fairterm_copy", *views]))
    database.execute(
        f"""
        create table {_PLACES} as select ? as database_name,
            unnest(?) as usual_schema, unnest(?) as usual_name, unnest(?) as schema_name, unnest(?) as table_name
        """,
        [file, *map(list, zip(*((*usual, *at) for usual, at in copy.places.items()), strict=True))],
    )
    database.execute("use memory")


def catalog(database: duckdb.DuckDBPyConnection) -> str:
    """A subquery with a row for each column of each table, under the usual schemas and names."""
    places = "(select *, schema_name as usual_schema, table_name as usual_name from duckdb_tables())"
    return f"""(
        select usual_schema as schema_name, usual_name as table_name, tables.comment as table_description,
            tables.estimated_size, column_name, column_index, data_type, columns.comment as description
        from duckdb_columns() as columns
        join duckdb_tables() as tables using (database_name, schema_name, table_name)
        join {_PLACES if _is_elsewhere(database) else places} as places
            on places.database_name = tables.database_name
            and lower(places.schema_name) = lower(tables.schema_name)
            and lower(places.table_name) = lower(tables.table_name)
    )"""


def working_tables(database: duckdb.DuckDBPyConnection) -> set[str]:
    rows = database.execute(f"select distinct table_name from {catalog(database)} where schema_name = ?", [WORKING])
    return {name for (name,) in rows.fetchall()}


def published_places(database: duckdb.DuckDBPyConnection) -> dict[str, tuple[str, str, str]]:
    """The file, schema and name of each published table, or nothing if they are in the usual place."""
    if not _is_elsewhere(database):
        return {}
    columns = "usual_name, database_name, schema_name, table_name"
    rows = database.execute(f"select {columns} from {_PLACES} where usual_schema = ?", [PUBLISHED]).fetchall()
    return {name: (file, schema, table) for name, file, schema, table in rows}


def stored_as(database: duckdb.DuckDBPyConnection, name: str) -> str:
    """A published table itself, for SQL that needs its `rowid`."""
    return _quoted(published_places(database).get(name, (name,)))


def show_whole_file(database: duckdb.DuckDBPyConnection, sql: str) -> None:
    """For a user's query, which may read the project's own tables too. The published ones keep their usual names."""
    if not (places := published_places(database)):
        return
    home = places[_STAMP][:2]
    database.execute(f"use {_quoted(home)}")
    for name, place in places.items():
        # DuckDB would find a temporary view under `main.premiums`, which is the project's own table.
        if place != (*home, name) and f"main.{name}" not in sql.lower().replace('"', ""):
            database.execute(f"create temporary view {quote_identifier(name)} as from {_quoted(place)}")


def detach_file(database: duckdb.DuckDBPyConnection) -> None:
    """Let go of the warehouse, and keep the connection for its tables in memory."""
    views = "select schema_name, view_name from duckdb_views() where database_name = 'memory' and not internal"
    for view in database.sql(views).fetchall():
        database.execute(f"drop view memory.{_quoted(view)}")
    ((file,),) = database.sql("select database_name from duckdb_databases() where path is not null").fetchall()
    database.execute(f"use memory; drop schema if exists fairterm_copy cascade; detach {quote_identifier(file)}")


def _is_elsewhere(database: duckdb.DuckDBPyConnection) -> bool:
    return bool(database.sql("from duckdb_schemas() where schema_name = 'fairterm_copy'").fetchall())


def _quoted(parts: tuple[str, ...]) -> str:
    return ".".join(map(quote_identifier, parts))
