"""Exports to a real PostgreSQL server, of the warehouse that the first release wrote."""

import re
import shutil
from datetime import datetime

import duckdb
import fairterm
import polars as pl
import psycopg
import pyarrow as pa
import pytest
from fairterm.core.errors import BusyError, InputError, StorageError
from fairterm.reporting import publishing
from fairterm.reporting.formats import DICTIONARY, DICTIONARY_COLUMNS
from fairterm.reporting.publishing import Destination, publish

from tests.support.builds import Warehouse, run_here
from tests.support.released import unpack_release


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release")).path


def send(midway=None, schema="bi", comment="About it.", **tables):
    """Publishes small tables. `midway` is called while the last one's rows are being copied."""
    tables = {name: pa.table(columns) for name, columns in tables.items()}
    rows = [(name, comment, None, each, "", comment) for name, table in tables.items() for each in table.column_names]
    dictionary = pl.DataFrame(rows, dict.fromkeys(DICTIONARY_COLUMNS, pl.String), orient="row")

    def batches(name):
        yield from tables[name][:1].to_batches()
        if midway and name == list(tables)[-1]:
            midway()
        yield from tables[name][1:].to_batches()

    readers = [(name, pa.RecordBatchReader.from_batches(tables[name].schema, batches(name))) for name in tables]
    return publish(
        [(DICTIONARY, dictionary.to_arrow().to_reader()), *readers],
        dictionary,
        Destination("DB", schema),
        "test",
        False,
    )


def version(number, **options):
    return send(a={"x": [number] * 2}, b={"x": [number] * 2}, **options)


BOTH = "select distinct x from (select x from bi.a union all select x from bi.b) as both_tables"


def test_every_row_and_comment_is_that_of_the_file_even_after_a_sensitive_export(database, warehouse, tmp_path, capsys):
    fairterm.export(warehouse, database="DB", schema="bi", tables=["spells", "premiums"], include_sensitive=True)
    database("grant select on bi.spells to bi; create materialized view kept as table bi.spells")
    assert database("select 1 from bi.spells limit 1")
    notes = fairterm.export(warehouse, database="DB", schema="bi", tables="spells", include_sensitive=True).notes
    assert "granted some or all of the tables: bi." in " ".join(notes)

    run_here("export", warehouse, "--database", "DB", "--schema", "bi")
    said = capsys.readouterr().out
    assert "does not include them: spells." in said and "until you refresh them: kept." in said
    assert database("table bi.spells") == []
    assert database("select obj_description('bi.spells'::regclass)")[0][0].startswith("Empty, as")

    names = fairterm.export(warehouse, tmp_path / "bi.duckdb").tables
    file = Warehouse(tmp_path / "bi.duckdb")
    assert file.rows("from data_dictionary where withheld is not null")
    for name in [DICTIONARY, *names]:
        assert sorted(map(repr, database(f"table bi.{name}"))) == sorted(map(repr, file.rows(f"from {name}"))), name
    comments = database(
        """select relname, attname, obj_description(attrelid, 'pg_class'), col_description(attrelid, attnum)
        from pg_attribute join pg_class on oid = attrelid
        where relnamespace = 'bi'::regnamespace and attnum > 0 and relname != 'spells'"""
    )
    comments = [(*row[:2], re.sub(r" The study is '\w+'\.", "", row[2]), row[3]) for row in comments]
    assert sorted(comments) == file.rows(
        """select table_name, column_name, t.comment || ' Published by fairterm as ' || table_name || '.', c.comment
        from duckdb_columns() as c join duckdb_tables() as t using (table_name) order by all"""
    )


def test_text_stays_text_and_numbers_keep_every_bit(database):
    texts = ["", None, "\\.", "\\N", "NULL", 'a,"b"\r\nc', "'); drop table a; --", "%s {} \\", " 007 ", "Größe 保险"]
    numbers = [0.1 + 0.2, None, 5e-324, 1.7976931348623157e308, float("inf"), -0.0, float("nan"), 1 / 3, 1e22, -1e-7]
    schema, comment, moment = 'My "BI"; %s', "It's 100% \\ $$ text'; --", datetime(2024, 2, 29, 23, 59, 59, 999999)
    columns = {'the "text" %s': texts, "number": numbers, "big": [2**63 - 1] * 10, "at": [moment] * 10}
    for _ in range(2):
        send(schema=schema, comment=comment, a=columns, alone={"x": texts})
    quoted = '"My ""BI""; %s"'
    assert repr(database(f"table {quoted}.a")) == repr(list(zip(*columns.values(), strict=True)))
    assert database(f"table {quoted}.alone") == [(text,) for text in texts]
    assert database(f"select col_description('{quoted}.a'::regclass, 1)") == [(comment,)]


def test_grants_views_and_indexes_survive_and_readers_see_old_or_new(database):
    version(1)
    database(f"create view mine as {BOTH}; create index on bi.a (x); create table bi.own as select 7")
    database("grant usage on schema bi to bi; grant select on bi.a to bi")
    reader = database.connect()
    reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
    assert reader.execute("select max(x) from bi.a").fetchall() == [(1,)]
    seen = []
    version(2, midway=lambda: seen.extend(database("table mine")))
    assert seen == [(1,)]
    # This is the reader's first look at b, which `truncate` would have left empty.
    assert reader.execute("select max(x) from bi.b").fetchall() == [(1,)]
    assert database("table mine") == [(2,)] and database("table bi.own") == [(7,)]
    assert database("select 1 from pg_indexes where tablename = 'a'")
    database("set role bi")
    assert database("table bi.a") == [(2,), (2,)]


def test_a_connection_dropped_in_mid_publish_changes_nothing(database):
    with pytest.raises(StorageError, match=r"connection was lost.*what it held before"):
        version(1, midway=database.cut_off)
    assert not database("select 1 from pg_namespace where nspname = 'bi'")
    version(1)
    with pytest.raises(StorageError, match=r"connection was lost.*what it held before"):
        version(2, midway=database.cut_off)
    assert database(BOTH) == [(1,)]
    version(3)
    assert database(BOTH) == [(3,)]


def test_a_connection_dropped_during_the_commit_does_not_claim_to_know_the_outcome(database):
    version(1)
    database(
        """create function leave() returns trigger language plpgsql
        as 'begin perform pg_terminate_backend(pg_backend_pid()); perform pg_sleep(5); return null; end';
        create constraint trigger leaving after insert on bi.b initially deferred
        for each row execute function leave()"""
    )
    with pytest.raises(StorageError, match="either the earlier export or this one"):
        version(2)


def test_an_interrupt_changes_nothing_and_frees_the_locks(database):
    def interrupt():
        raise KeyboardInterrupt

    version(1)
    with pytest.raises(KeyboardInterrupt):
        version(2, midway=interrupt)
    database.wait_until_left()
    assert database(BOTH) == [(1,)]


def test_a_second_publish_is_told_at_once_unless_it_is_to_another_schema(database):
    def collide():
        with pytest.raises(BusyError, match="Another export is being published"):
            version(9)
        version(5, schema="other")

    version(1, midway=collide)
    assert database(BOTH) == [(1,)] and database("select max(x) from other.a") == [(5,)]


def test_a_lock_that_is_held_for_long_is_reported(database, monkeypatch):
    monkeypatch.setattr(publishing, "LOCK_SECONDS", 0.1)
    version(1)
    database.connect().execute("update bi.b set x = 0")
    with pytest.raises(BusyError, match="holds a lock"):
        version(2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("drop table bi.b; create table bi.b as select 1::bigint as x", "did not publish 'b'"),
        ("drop table bi.b; create view bi.b as table bi.a", "did not publish 'b'"),
        ("drop table bi.b; create table bi.b (like bi.a including all)", "did not publish 'b'"),
        ("alter table bi.b add column remark text", "gained the column 'remark'"),
        (
            "create table mine (x bigint); delete from bi.b; alter table bi.b add unique (x);"
            "alter table mine add foreign key (x) references bi.b (x) on delete cascade",
            "foreign key of 'mine'",
        ),
        ("alter table bi.b enable row level security, force row level security", "row-level security"),
        ("alter table bi.b owner to bi", "permission denied.*role that owns"),
        ("alter role app in database {} set default_transaction_read_only = on", "that may write"),
    ],
)
def test_what_is_not_ours_to_change_is_left_alone(database, change, message):
    version(1)
    database(change.format(database.settings["dbname"]))
    before = database(BOTH)
    with pytest.raises(StorageError, match=message):
        version(2)
    assert database(BOTH) == before == [(1,)]


def test_a_renamed_table_is_the_users_and_one_that_lost_its_mark_is_named(database):
    version(1)
    database("alter table bi.a rename to a_2025; comment on table bi.b is 'Mine now.'")
    (note,) = send(a={"x": [2]})
    assert "no longer" in note and note.endswith(": b.")
    assert database("table bi.a_2025") == database("table bi.b") == [(1,), (1,)]


def test_columns_follow_the_release_unless_a_view_reads_them(database):
    send(a={"x": [1], "old": [1], "retyped": [1]})
    database("create view mine as select x from bi.a; create view reads_old as select old from bi.a")
    later = {"new": ["n"], "x": [2], "retyped": ["r"]}
    with pytest.raises(StorageError, match="Drop the view"):
        send(a=later)
    database("drop view reads_old")
    send(a=later)
    assert database("table bi.a") == [(2, "r", "n")] and database("table mine") == [(2,)]


def test_a_table_that_was_emptied_comes_back_though_it_has_lost_a_column(database):
    send(a={"x": [1]}, b={"x": [1], "old": [1]})
    send(a={"x": [2]})
    version(3)
    assert database("table bi.b") == [(3,), (3,)]


def test_an_existing_schema_needs_no_right_on_the_database(database):
    database(f"alter database {database.settings['dbname']} owner to tester")
    with pytest.raises(StorageError, match="CREATE on the database"):
        version(1)
    database("create schema bi; grant create on schema bi to app")
    version(1)
    assert database(BOTH) == [(1,)]


def test_another_study_in_the_same_schema_is_noted(database, warehouse, tmp_path):
    other = shutil.copy(warehouse, tmp_path)
    with duckdb.connect(other) as file:
        file.execute("""update study_settings set settings = json_merge_patch(settings, '{"name": "It''s. new"}')""")

    def notes(path):
        return " ".join(fairterm.export(path, database="DB", schema="bi", tables="limit_checks").notes)

    assert "another study" not in notes(other) + notes(other)
    assert "another study" in notes(warehouse)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either --out"),
        ({"database": "DB"}, "both --database and --schema"),
        ({"database": "DB", "schema": "bi", "out": "x"}, "either --out"),
        ({"database": "DB", "schema": "bi", "format": "csv"}, "either --out"),
        ({"database": "DB", "schema": "é" * 32}, "1 to 63 bytes"),
        ({"database": "UNSET_DB", "schema": "bi"}, "UNSET_DB is not set"),
        ({"database": "DB", "schema": "bi"}, "only to PostgreSQL"),
        ({"database": "postgresql://app:secret@/db", "schema": "bi"}, "name of an environment variable"),
        ({"out": "postgresql://app:secret@/db"}, "name of an environment variable"),
    ],
)
def test_a_wrong_destination_is_explained(warehouse, arguments, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DB", "sqlite://absent.db")
    with pytest.raises(InputError, match=message) as raised:
        fairterm.export(warehouse, **arguments)
    assert "secret" not in str(raised.value)
