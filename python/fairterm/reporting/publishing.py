"""Writing an export to a schema of PostgreSQL, in one transaction.

A table is never dropped or truncated. Deleting its rows keeps the grants and views on it, makes no reader wait, and
leaves the old rows to a reader whose transaction began earlier.
"""

import io
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl
import pyarrow as pa
from pyarrow import csv

from fairterm.core import postgres
from fairterm.core.addresses import NOT_A_VARIABLE, backend_of, is_variable
from fairterm.core.databases import quote_identifier
from fairterm.core.errors import BusyError, FairtermError, InputError, StorageError, listing
from fairterm.reporting.formats import DICTIONARY, Tables, descriptions

if TYPE_CHECKING:
    from psycopg import Connection, Error

LOCK_SECONDS = 30
_LONGEST_NAME = 63
# A table is ours while its comment ends so. That survives a dump and restore, and a copy or a renamed table lacks it.
_MARK = "Published by fairterm as {}."
_EMPTIED = "Empty, as the latest export does not include it."
_TYPES = {
    pa.bool_(): "boolean",
    pa.int32(): "integer",
    pa.int64(): "bigint",
    pa.float64(): "double precision",
    pa.string(): "text",
    pa.large_string(): "text",
    pa.timestamp("us"): "timestamp without time zone",
}
_RELATIONS = """
    select relname, relkind = 'r', coalesce(obj_description(pg_class.oid, 'pg_class'), '')
    from pg_class join pg_namespace on pg_namespace.oid = relnamespace where nspname = %s
"""
_COLUMNS = """
    select attname, format_type(atttypid, atttypmod) from pg_attribute
    where attrelid = %s::regclass and attnum > 0 and not attisdropped order by attnum
"""
_REFERRING = "select conrelid::regclass::text from pg_constraint where confrelid = any(%s::regclass[]) order by 1"
_MATERIALIZED = """
    with recursive readers(oid) as (
        select unnest(%s::regclass[])::oid
        union
        select ev_class from readers
        join pg_depend on refobjid = readers.oid and classid = 'pg_rewrite'::regclass
        join pg_rewrite on pg_rewrite.oid = objid
    )
    select oid::regclass::text from readers join pg_class using (oid) where relkind = 'm' order by 1
"""
_GRANTEES = """
    select distinct case grantee when 0 then 'PUBLIC' else pg_get_userbyid(grantee)::text end
    from pg_class, aclexplode(relacl)
    where oid = any(%s::regclass[]) and privilege_type = 'SELECT' and grantee != relowner order by 1
"""


@dataclass(frozen=True)
class Destination:
    """`variable` is the environment variable that holds the address."""

    variable: str
    schema: str

    def __post_init__(self) -> None:
        if not is_variable(self.variable):
            raise InputError(f"For --database, {NOT_A_VARIABLE}")
        if not 0 < len(self.schema.encode()) <= _LONGEST_NAME or not self.schema.isprintable():
            raise InputError(f"Give --schema a name of 1 to {_LONGEST_NAME} bytes.")
        if backend_of(self.variable) != "postgres":
            raise InputError(
                f"The address in {self.variable} does not begin with postgresql://, and an export can be published "
                "only to PostgreSQL. For another database, export files with --out and load those."
            )

    def __str__(self) -> str:
        return f"the schema {self.schema!r} of the database in {self.variable}"


def publish(
    tables: Tables, dictionary: pl.DataFrame, destination: Destination, study: str, is_sensitive: bool
) -> list[str]:
    """Returns its notes for the user. `tables` are the dictionary and those that it lists."""
    comments, of_study = descriptions(dictionary.rows()), f"The study is {study!r}."
    comments[DICTIONARY] = f"{comments[DICTIONARY][0]} {of_study}", comments[DICTIONARY][1]
    with closing(postgres.connect(destination.variable)) as connection:
        import psycopg

        is_sent = False
        try:
            connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
            schema = _Schema(connection, destination)
            ours = schema.claim(list(comments))
            earlier = schema.published_columns() if DICTIONARY in ours else {}
            notes = list(schema.notes_on_earlier(earlier, of_study))
            for name, batches in tables:
                if name in ours:
                    schema.empty(name, earlier.get(name), batches.schema.names)
                    schema.align(name, batches.schema)
                else:
                    schema.create(name, batches.schema)
                schema.fill(name, batches)
                schema.describe(name, *comments[name])
            notes += schema.retire(sorted(ours - set(comments)), earlier)
            notes += schema.notes_on_readers(ours | set(comments), is_sensitive)
            is_sent = True
            connection.commit()
        except psycopg.Error as error:
            raise _explained(error, destination, is_sent) from None
    return notes


@dataclass(frozen=True)
class _Schema:
    connection: "Connection[Any]"
    destination: Destination

    def claim(self, names: list[str]) -> set[str]:
        """Shut out other writers, and return the tables of earlier exports."""
        schema = self.destination.schema
        # With row security on, a policy could hide old rows from `delete`. Keepalives free the locks of a dead client.
        self.connection.execute(
            f"set local lock_timeout = '{LOCK_SECONDS}s'; set local row_security = off;"
            " set local tcp_keepalives_idle = 60"
        )
        if self._values("select pg_try_advisory_xact_lock(hashtext('fairterm'), hashtext(%s))", schema) != [True]:
            raise BusyError(f"Another export is being published to {self.destination}. Try again when it has ended.")
        # `if not exists` would need the right to create a schema even where it exists.
        if not self._values("select 1 from pg_namespace where nspname = %s", schema):
            self.connection.execute(f"create schema {quote_identifier(schema)}")
        for name in sorted(name for name, is_ours in self._relations().items() if is_ours):
            self.connection.execute(f"lock table only {self._table(name)} in share row exclusive mode")
        relations = self._relations()
        if taken := [name for name in names if relations.get(name) is False]:
            raise StorageError(
                f"fairterm did not publish {listing(taken)} in {self.destination}, so nothing is changed. "
                "Rename what is there, or choose another schema."
            )
        ours = {name for name, is_ours in relations.items() if is_ours}
        if referring := self._values(_REFERRING, list(map(self._table, ours))):
            raise StorageError(
                f"A foreign key of {listing(referring)} refers to a published table, whose rows an export deletes. "
                "Nothing is changed. Drop that key."
            )
        return ours

    def published_columns(self) -> dict[str, list[str]]:
        listed = f"select table_name, array_agg(column_name) from {self._table(DICTIONARY)} group by 1"
        return dict(self.connection.execute(listed).fetchall())

    def create(self, name: str, columns: pa.Schema) -> None:
        listed = ", ".join(f"{quote_identifier(column.name)} {_TYPES[column.type]}" for column in columns)
        self.connection.execute(f"create table {self._table(name)} ({listed})")

    def empty(self, name: str, published: list[str] | None, wanted: Sequence[str] = ()) -> bool:
        """Whether it had rows. `published` are its columns in the last export, if it was in that."""
        had_rows = self.connection.execute(f"delete from only {self._table(name)}").rowcount > 0
        known = published or (wanted if had_rows else ())
        if known and (added := [column for column in self._columns(name) if column not in known]):
            raise StorageError(
                f"{name} in {self.destination} has gained the column {listing(added)}, so nothing is changed. "
                "Keep your own columns in a table or view of your own, and drop them here."
            )
        return had_rows

    def align(self, name: str, columns: pa.Schema) -> None:
        """Another release of fairterm may have published other columns."""
        present = self._columns(name)
        changes = [f"drop column {quote_identifier(column)}" for column in present if column not in columns.names]
        for column in columns:
            quoted, kind = quote_identifier(column.name), _TYPES[column.type]
            if column.name not in present:
                changes.append(f"add column {quoted} {kind}")
            elif present[column.name] != kind:
                changes.append(f"alter column {quoted} type {kind} using null")
        if changes:
            self.connection.execute(f"alter table {self._table(name)} {', '.join(changes)}")

    def fill(self, name: str, batches: pa.RecordBatchReader) -> None:
        columns = ", ".join(map(quote_identifier, batches.schema.names))
        with self.connection.cursor().copy(f"copy {self._table(name)} ({columns}) from stdin (format csv)") as copy:
            for batch in batches:
                # Arrow quotes every text and no null, which is how PostgreSQL tells an empty text from a null.
                csv.write_csv(batch, text := io.BytesIO(), csv.WriteOptions(include_header=False))
                copy.write(text.getvalue())
        self.connection.execute(f"analyze {self._table(name)}")

    def describe(self, name: str, of_table: str | None, of_columns: dict[str, str | None]) -> None:
        from psycopg.sql import quote

        table = self._table(name)
        texts: dict[str, str | None] = {f"table {table}": f"{of_table or ''} {_MARK.format(name)}".strip()}
        texts |= {f"column {table}.{quote_identifier(column)}": text for column, text in of_columns.items()}
        self.connection.execute(
            "; ".join(f"comment on {target} is {quote(text, self.connection)}" for target, text in texts.items())
        )

    def retire(self, names: list[str], earlier: dict[str, list[str]]) -> list[str]:
        for name in names:
            self.describe(name, _EMPTIED, {})
        emptied = [name for name in names if self.empty(name, earlier.get(name))]
        return [f"Emptied, as this export does not include them: {', '.join(emptied)}."] if emptied else []

    def notes_on_earlier(self, earlier: Collection[str], of_study: str) -> Iterator[str]:
        relations = self._relations()
        if earlier and of_study not in self._values("select obj_description(%s::regclass)", self._table(DICTIONARY))[0]:
            yield "This replaces the export of another study. To keep both, give each a schema."
        if unmarked := sorted(name for name in earlier if relations.get(name) is False):
            yield f"Left with their rows, as their comments no longer mark them as fairterm's: {', '.join(unmarked)}."

    def notes_on_readers(self, names: set[str], is_sensitive: bool) -> Iterator[str]:
        tables = list(map(self._table, names))
        if views := self._values(_MATERIALIZED, tables):
            yield f"These materialized views hold the earlier rows until you refresh them: {', '.join(views)}."
        if is_sensitive and (roles := self._values(_GRANTEES, tables)):
            yield f"These roles have been granted some or all of the tables: {', '.join(roles)}."

    def _relations(self) -> dict[str, bool]:
        """Each name that is in use, and whether it is a table of ours."""
        rows = self.connection.execute(_RELATIONS, [self.destination.schema])
        return {name: is_table and comment.endswith(_MARK.format(name)) for name, is_table, comment in rows}

    def _columns(self, name: str) -> dict[str, str]:
        return dict(self.connection.execute(_COLUMNS, [self._table(name)]).fetchall())

    def _table(self, name: str) -> str:
        return f"{quote_identifier(self.destination.schema)}.{quote_identifier(name)}"

    def _values(self, query: str, parameter: object) -> list[Any]:
        return [value for (value,) in self.connection.execute(query, [parameter])]


def _explained(error: "Error", destination: Destination, is_sent: bool) -> FairtermError:
    if postgres.is_lost(error):
        held = "either the earlier export or this one, whole" if is_sent else "what it held before"
        return StorageError(
            f"The connection was lost while publishing to {destination}. It holds {held}. Export again."
        )
    failed = f"Nothing is changed in {destination}: {postgres.server_says(error)}"
    if error.sqlstate in ("55P03", "40P01"):
        return BusyError(f"{failed} Another session holds a lock on a published table. Try again when it has ended.")
    remedies = {
        "42501": "Publish as the role that owns the tables. It needs USAGE and CREATE on the schema, or CREATE on the "
        "database to make the schema.",
        "25006": "Give the address of a server and role that may write.",
        "2BP01": "This export lacks a column that a view reads. Drop the view, export, and make the view again.",
        "0A000": "A column that a view reads has changed its type. Drop the view, export, and make the view again.",
        "22P05": "Publish to a database whose encoding is UTF8.",
        "22021": "PostgreSQL cannot store a NUL character. Take it out of the study's inputs.",
        "57014": "Raise the role's statement_timeout, or choose fewer tables with --table.",
    }
    return StorageError(f"{failed} {remedies.get(str(error.sqlstate), 'Put that right, and export again.')}")
