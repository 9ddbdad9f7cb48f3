"""Which published tables of a warehouse a build made, as opposed to a user's tables of the same names.

A table is ours while it has every column that we gave it, and one of them still has our description. A table that a
user has put in its place has lost those, even if it was copied from ours.
"""

import json
import zlib
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path

import duckdb
import yaml

from fairterm.core.databases import quote_identifier
from fairterm.core.errors import StorageError
from fairterm.pipeline.copies import BUILD_LOG, WORKING, catalog, working_tables
from fairterm.pipeline.project import OPTIONAL_SUBJECTS, project_directory, tables_of

# The checksum of each column's description, by the column's name.
Columns = dict[str, int]

_RECORD = "own_tables"
# Working tables of format 1 that no model makes any more, each with its subject.
_RETIRED = {"spell_risks": "experience", "simulated_pools": "pooling", "refusals": "pricing"}


def record_tables(
    database: duckdb.DuckDBPyConnection, unused_subjects: Collection[str], taken: Collection[str]
) -> None:
    """After a build, for which `make_room` left nothing of a user's under the names that it needed but the `taken`."""
    built = _published() - _published_of(unused_subjects) - set(taken)
    tables = {name: json.dumps(columns) for name, columns in _present(database).items() if name in built}
    database.execute(
        f"create or replace table {WORKING}.{_RECORD} as select unnest(?) as table_name, unnest(?) as column_checksums",
        [list(tables), list(tables.values())],
    )


def own_tables(database: duckdb.DuckDBPyConnection) -> dict[str, list[str]]:
    """Our published tables, each with the columns that a user has added to it."""
    present, published, working = _present(database), _published(), working_tables(database)
    own: dict[str, list[str]] = {}
    recorded = {}
    if _RECORD in working:
        recorded = {name: json.loads(text) for name, text in database.sql(f"from {WORKING}.{_RECORD}").fetchall()}
    # The working tables show which subjects were built. The stored study does not, as plain dbt builds them all.
    built = {subject for subject in OPTIONAL_SUBJECTS for _, name in tables_of(subject) if name in working}
    built |= {subject for name, subject in _RETIRED.items() if name in working}
    never_built = _published_of(OPTIONAL_SUBJECTS.keys() - built)

    def forms(name: str) -> Iterator[Columns]:
        if name in recorded:
            yield recorded[name]
        # Format 1 kept no record, and plain dbt keeps none.
        if name not in never_built:
            yield _format_1().get(name, {})
            yield _described().get(name, {})

    for name in published & present.keys():
        columns = present[name]
        for form in forms(name):
            if form.keys() <= columns.keys() and any(columns[column] == form[column] for column in form):
                own[name] = [column for column in own.get(name, columns) if column not in form]
                if not own[name]:
                    break
    return own


def make_room(database: duckdb.DuckDBPyConnection, unused_subjects: Collection[str], warehouse: Path) -> dict[str, str]:
    """Drop our tables of the unused subjects, and refuse a build that would destroy anything of a user's.

    A user was free to take a name that format 1 did not publish, and keeps it. Returns a warning for each such name.
    """
    own, unused = own_tables(database), _published_of(unused_subjects)
    needed, appended = _published() - unused, _published_of(["history"])
    listed = "select table_name, table_type from information_schema.tables where table_schema = 'main' order by 1"
    faults, taken = [], {}
    for name, table_type in database.sql(listed).fetchall():
        kind = "view" if table_type == "VIEW" else "table"
        renaming = f"as with `alter {kind} {name} rename to my_{name}`."
        remedy = f"Rename it, {renaming}"
        if own.get(name) and name not in appended:
            added = ", ".join(map(quote_identifier, own[name]))
            faults.append(f"{warehouse} has columns of your own in {name}, which a build would lose: {added}. {remedy}")
        # DuckDB takes names that differ in letter case for the same.
        elif name not in own and name.lower() in needed:
            found = f"{warehouse} has a {kind} {name} of your own"
            if name.lower() in _format_1():
                faults.append(f"{found}, and fairterm needs that name. {remedy}")
            else:
                taken[name.lower()] = (
                    f"{found}, so fairterm's table of that name is left out. To get it, rename yours, {renaming}"
                )
    if faults:
        raise StorageError("\n".join(faults))
    for schema, name in (table for subject in unused_subjects for table in tables_of(subject)):
        if schema == WORKING or name in own:
            database.execute(f"drop table if exists {schema}.{name}")
    for name in (*_RETIRED, BUILD_LOG):
        database.execute(f"drop table if exists {WORKING}.{name}")
    return taken


def _published() -> set[str]:
    return {name for schema, name in tables_of() if schema != WORKING}


def _published_of(subjects: Collection[str]) -> set[str]:
    return {name for subject in subjects for schema, name in tables_of(subject) if schema != WORKING}


def _present(database: duckdb.DuckDBPyConnection) -> dict[str, Columns]:
    rows = database.sql(
        f"""
        select table_name, column_name, description from {catalog(database)}
        where schema_name = 'main' order by table_name, column_index
        """
    ).fetchall()
    tables: dict[str, Columns] = {}
    for table, column, description in rows:
        tables.setdefault(table, {})[column] = _checksum(description or "")
    return tables


@cache
def _format_1() -> dict[str, Columns]:
    return json.loads(Path(__file__).with_name("format_1_tables.json").read_bytes())


@cache
def _described() -> dict[str, Columns]:
    """The published tables as this release's dbt project describes them."""
    files = (project_directory() / "models").glob("*/*.yml")
    return {
        model["name"]: {column["name"]: _checksum(column["description"]) for column in model["columns"]}
        for path in files
        for model in yaml.safe_load(path.read_bytes()).get("models", [])
    }


def _checksum(description: str) -> int:
    return zlib.crc32(description.strip().encode())
