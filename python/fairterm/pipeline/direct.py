"""Tables that a build makes or drops without running their models."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from fairterm.core.databases import open_database, quote_identifier
from fairterm.core.errors import FairtermError
from fairterm.pipeline.failures import error_from_text
from fairterm.pipeline.graph import Model
from fairterm.pipeline.planning import Plan
from fairterm.pipeline.project import tables_of


@contextmanager
def writing(copy: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """The working copy of the warehouse, with a full disk explained as it is when a model meets one."""
    try:
        with open_database(copy) as database:
            yield database
    except duckdb.Error as error:
        raise error_from_text(str(error)) from None


def prepare(copy: Path, plan: Plan) -> None:
    """Leave no rows of an earlier build in a table whose model will not run, except in the history of runs."""
    with writing(copy) as database:
        database.begin()
        present = database.sql("select table_name from duckdb_tables() where schema_name = 'main'").fetchall()
        history = {name for _, name in tables_of("history") if (name,) in present}
        for name, model in plan.graph.models.items():
            if name in plan.empty - history:
                _create_empty(database, model)
            elif name not in plan.models and not model.is_published:
                database.execute(f"drop table if exists {model.table}")
        database.commit()


def store(database: duckdb.DuckDBPyConnection, model: Model, rows: duckdb.DuckDBPyRelation) -> None:
    """Make a model's table from rows that were worked out elsewhere. A published one must meet its contract."""
    if not model.is_published:
        database.execute(f"drop table if exists {model.table}")
        rows.create(model.table)
        return
    _create_empty(database, model)
    table = database.table(model.table)
    promised, found = (dict(zip(each.columns, map(str, each.types), strict=True)) for each in (table, rows))
    if found != promised:
        raise FairtermError(f"{model.name} has the columns {found}, but its contract promises {promised}.")
    rows.select(", ".join(map(quote_identifier, table.columns))).insert_into(model.table)


def _create_empty(database: duckdb.DuckDBPyConnection, model: Model) -> None:
    columns = ", ".join(f"{quote_identifier(column.name)} {column.data_type}" for column in model.columns)
    statements = [
        f"create or replace table {model.table} ({columns})",
        f"comment on table {model.table} is {_text(model.description)}",
    ]
    for column in model.columns:
        name = f"{model.table}.{quote_identifier(column.name)}"
        statements.append(f"comment on column {name} is {_text(column.description)}")
    database.execute("; ".join(statements))


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
