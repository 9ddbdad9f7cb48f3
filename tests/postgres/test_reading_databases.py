"""Inputs in a real PostgreSQL server, and in the two back ends of ibis that need no server."""

import re
import sqlite3
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import psycopg
import pytest
from fairterm.core.errors import FairtermError, InputError, StorageError
from fairterm.inputs import postgres_tables
from fairterm.inputs.databases import Databases
from fairterm.inputs.tables import Tables
from fairterm.inputs.totals import WithoutTotals
from fairterm.pipeline.spark.inputs import is_on_spark
from fairterm.study.sources import CellsSource, Source, sources_in

from tests.support.builds import study_of
from tests.support.staging import people_from

UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
# As SQL, and as it must arrive.
CELLS = {
    "9007199254740993::bigint": 9007199254740993,
    "123456789012345678901234567890.00::numeric": Decimal(123456789012345678901234567890),
    "12.00::numeric(6, 2)": 12,
    "65.123456789012345678::numeric": 65.123456789012345678,
    "'NaN'::numeric": None,
    "1234.5::money": 1234.5,
    "0.1::float8 + 0.2": 0.1 + 0.2,
    "'-Infinity'::float8": float("-inf"),
    "0.1::real": float(np.float32(0.1)),
    "7::positive": 7,
    "false": False,
    "date '1950-03-04'": date(1950, 3, 4),
    "timestamp '2020-03-04 23:30:00.25'": datetime(2020, 3, 4, 23, 30, 0, 250000),
    "timestamptz '2020-03-04 00:30+02'": datetime(2020, 3, 3, 22, 30, tzinfo=UTC),
    f"'{UUID}'::uuid": UUID,
    "'sad'::mood": "sad",
    "'ab'::char(5)": "ab",
    "'007'::text": "007",
    "''::text": "",
    "'NULL'::text": "NULL",
    "E'\\uFEFFa,\"b\"\\r\\n\\\\.保'::text": '\ufeffa,"b"\r\n\\.保',
    "array[1, 2]": "{1,2}",
}


def read(wanted=None, **keys):
    return Tables(Path()).read(Source(database="DB", **keys), wanted)


def test_types_are_kept_whatever_the_servers_settings(database):
    for setting in ("datestyle = 'German'", "timezone = 'Asia/Tokyo'", "extra_float_digits = -3"):
        database(f"alter database {database.settings['dbname']} set {setting}")
    database("create type mood as enum ('sad'); create domain positive as int check (value > 0)")
    database(f"create table t as select {', '.join(f'{sql} as c{n}' for n, sql in enumerate(CELLS))}")
    database("insert into t default values")
    for table in (read(relation="t"), read(query="select * from t where '%s' like '%' ; -- all\n")):
        assert table.frame.rows() == [tuple(CELLS.values()), (None,) * len(CELLS)]
    for name in ("c18", "c20"):
        assert read([name], relation="t").frame.rows() == table.frame.select(name).rows()
    # In the server's own zone, as in psql.
    assert read(query="select max(c13)::date from t").frame.item() == date(2020, 3, 4)


def test_people_arrive_as_from_a_file(database, tmp_path):
    database(
        """create table people (person_id numeric, zip char(6), smoker bool, bmi real, birth_date timestamptz);
        insert into people values (12345678901234567891, '02134', true, 27.1, '1950-06-01 00:00+02'),
            (12345678901234567892, '10001', false, 30, '1960-01-01 00:00+01')"""
    )
    source = {"path": None, "database": "DB", "relation": "people", "types": {"zip": "category"}}
    assert "time_zone" in people_from(tmp_path, source).stop
    source["time_zone"] = "Etc/GMT-2"
    people = people_from(tmp_path, source, "zip + smoker + bmi")
    text = "person_id,zip,smoker,bmi,birth_date\n12345678901234567891,02134,true,27.1,1950-06-01\n"
    text += "12345678901234567892,10001,false,30,1960-01-01"
    filed = people_from(tmp_path, {"text": text, "types": source["types"]}, "zip + smoker + bmi")
    for column in ("person_id", "zip", "smoker", "bmi", "birth_date"):
        assert people[column] == filed[column]


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamptz"])
def test_an_infinite_date_is_named_and_can_be_declared_missing(database, tmp_path, kind):
    database(f"set timezone = 'UTC'; create table people (person_id int, death_date {kind})")
    database("insert into people values (1, '2020-03-04 23:00'), (2, 'infinity')")
    source = {"path": None, "database": "DB", "relation": "people", "time_zone": "Europe/Berlin"}
    assert re.search("infinity.*missing_values", people_from(tmp_path, source).stop)
    people = people_from(tmp_path, source | {"missing_values": ["infinity"]})
    assert people["death_date"] == [date(2020, 3, 5 if kind == "timestamptz" else 4), None]


def test_neither_the_order_of_rows_nor_the_blocks_matter_but_every_cell_does(database, monkeypatch):
    database(
        """create table t as select n % 7 as a, nullif(repeat(E'x\\n', n % 3), E'x\\n') as b, n / 7.0 as c, n as unused
        from generate_series(1, 300) as n"""
    )
    first = read(["a", "b", "c"], relation="t")
    assert first.frame.height == 300
    monkeypatch.setattr(postgres_tables, "BLOCK_BYTES", 100)
    shuffled = read(["c", "a", "b"], query="select * from t order by md5(unused::text)")
    assert shuffled.frame.select("a", "b", "c").equals(first.frame) and shuffled.fingerprint == first.fingerprint
    fingerprints = [first.fingerprint]
    for change in ("c = c + 1e-12", "b = null", "b = '\\N'", "a = 0"):
        database(f"update t set {change} where unused = 3")
        fingerprints.append(read(["a", "b", "c"], relation="t").fingerprint)
    assert len(set(fingerprints)) == 5


def test_totals_among_cells_are_left_out_by_a_column_that_is_not_read(database):
    database("create table t (area text, deaths int); insert into t values ('Total', 9), ('north', 4), ('south', 5)")
    source = CellsSource(database="DB", relation="t", leave_out={"area": ["Total"]})
    assert WithoutTotals(Tables(Path())).read(source, ["deaths"]).frame["deaths"].to_list() == [4, 5]


def test_inputs_share_a_snapshot_that_a_fault_in_one_does_not_end(database):
    database("create table a as select 1 as x; create table b as select 1 as x")
    a, bad, b = (Source(database="DB", query=each) for each in ("table a", "select y from a", "table b"))
    with closing(Databases([a, bad, b])) as databases:
        assert databases.read(a, None).frame.item() == 1
        database("update a set x = 2; update b set x = 2")
        with pytest.raises(InputError, match='column "y" does not exist'):
            databases.read(bad, None)
        with pytest.raises(psycopg.errors.LockNotAvailable):
            database("set lock_timeout = 50; truncate b")
        assert databases.read(b, None).frame.item() == 1
    database.wait_until_left()


@pytest.mark.parametrize("reload", ["truncate b; insert into b values (2)", "drop table b; create table b as table a"])
def test_a_reload_that_is_under_way_is_waited_for_and_seen_whole(database, reload):
    database("create table a as select 1 as x; create table b as select 1 as x")
    loader = database.connect()
    loader.execute(f"update a set x = 2; {reload}")
    sources = [Source(database="DB", relation=name) for name in "ab"]
    with closing(Databases(sources)) as databases, ThreadPoolExecutor() as pool:
        reading = pool.map(lambda source: databases.read(source, None).frame.rows(), sources)
        database.wait_for("select 1 from pg_locks where not granted")
        loader.commit()
        assert list(reading) == [[(2,)], [(2,)]]


@pytest.mark.parametrize(
    "query",
    [
        "delete from t returning x",
        "with gone as (delete from t returning x) select * from gone",
        "select 1 as x; delete from t",
        "select 1 as x) as a; commit; delete from t; select * from (select 1",
        "select emptied() as x",
    ],
)
def test_a_query_cannot_write(database, query):
    database("set role app; create table t as select 1 as x")
    database("create function emptied() returns int language sql as 'delete from t returning x'")
    with pytest.raises(InputError, match=r"one SELECT|only read"):
        read(query=query)
    assert database("table t") == [(1,)]


def test_a_missing_table_column_or_permission_has_a_remedy_that_works(database, tmp_path):
    database('create table "Members" as select 1 as person_id, 2 as bmi, 3 as name')
    with pytest.raises(InputError, match=r"""no table Members .* Did you mean '"Members"'"""):
        read(relation="Members")
    source = {"path": None, "database": "DB", "relation": 'public."Members"'}
    assert "has no column 'bmis'. Did you mean 'bmi'?" in people_from(tmp_path, source, "bmis").stop
    database('revoke all on "Members" from app')
    assert re.search("permission denied.*SELECT on", people_from(tmp_path, source, "bmi").stop)
    database('grant select (person_id, bmi) on "Members" to app')
    assert people_from(tmp_path, source, "bmi")["bmi"] == [2]
    database('alter table "Members" enable row level security; create policy few on "Members" using (bmi < 3)')
    assert people_from(tmp_path, source, "bmi").notes_with("row security")
    database('delete from "Members"')
    assert "no rows" in people_from(tmp_path, source, "bmi").stop


def test_a_connection_lost_among_the_rows_gives_no_part_of_them(database):
    query = (
        "select n, case when n = 9000 then pg_terminate_backend(pg_backend_pid()) end from generate_series(1, 1e5) n"
    )
    with pytest.raises(StorageError, match="connection was lost"):
        read(query=query)


def test_every_spelling_of_an_address_connects(database, monkeypatch):
    keywords = psycopg.conninfo.make_conninfo(**database.settings | {"user": "app", "password": database.password})
    rest = database.address().removeprefix("postgresql")
    for address in (keywords, f"postgres{rest}", f" postgresql+psycopg2{rest}\n"):
        monkeypatch.setenv("DB", address)
        assert read(query="select current_user").frame.item() == "app"


def test_no_part_of_a_password_is_in_an_error_or_its_frames(database, monkeypatch, tmp_path, caplog):
    # Whatever a mistyped address is taken to mean, it leads to this test's server or nowhere.
    host = database.settings["host"]
    cases = {
        database.address("Xq7Wv9"): "refuses the user or the password",
        database.address(user="Xq7"): "refuses the user or the password",
        database.address(""): "asks for a password",
        database.address() + "Xq7": "no such database",
        database.address() + "?sslmode=Xq7": "cannot be read",
        database.address() + "?Xq7=Wv9": "cannot be read",
        database.address("Xq7%zzWv9"): "cannot be read",
        database.address("Xq7%ffWv9"): "cannot be read",
        f"postgresql://app:Xq7@Wv9@/db?host={host}": "refuses|cannot be read",
        f"postgresql://app:Xq7/Wv9@/db?host={host}": "cannot be read",
        f"postgresql://app:12/Xq7?Wv9@/db?host={host}": "cannot be read",
        f"host={host} user=app password=Xq7 Wv9": "cannot be read",
        f"host={host} user=app password='Xq7": "cannot be read",
        f"jdbc:{database.address()}": "cannot be read",
        f"host={tmp_path} user=app password=Xq7": "cannot be reached",
        "mysql://app:Xq7@/db": r"pip install 'ibis-framework\[mysql\]'",
        "nosuch://app:Xq7@/db": "no back end",
        "sqlite://app:Xq7@/db": "no such file",
        " ": "DB is not set",
    }
    monkeypatch.setitem(sys.modules, "MySQLdb", None)
    caplog.set_level("DEBUG", "psycopg")
    for address, message in cases.items():
        monkeypatch.setenv("DB", address)
        with pytest.raises(FairtermError, match=message) as raised:
            read(relation="t")
        error = raised.value
        frames = [frame.f_locals for frame, _ in traceback.walk_tb(error.__traceback__.tb_next)]
        assert not re.search("Xq7|Wv9", f"{error} {frames}") and error.__context__ is None, address


def test_a_missing_driver_names_the_extra(monkeypatch):
    monkeypatch.setenv("DB", "host=/absent")
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"pip install 'fairterm\[postgres\]'"):
        read(relation="t")


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ({"database": "postgresql://app:secret@/db", "relation": "t"}, "name of an environment variable"),
        ({"database": {"password": "secret"}, "relation": "t"}, "name of an environment variable"),
        ({"path": "postgresql://app:secret@/db", "relation": "t"}, "name of an environment variable"),
        ({"relation": "mysql://app:secret@/db"}, "name of an environment variable"),
        ("postgresql://app:secret@/db", "not an address"),
        ({"database": "DB"}, "either a `relation`"),
        ({"database": "DB", "relation": "t", "query": "table t"}, "either a `relation`"),
        ({"database": "DB", "relation": "t", "path": "t.csv"}, "no `path`"),
        ({"query": "table t"}, "needs a `database`"),
    ],
)
def test_a_study_that_misplaces_its_database_is_told_so(people, message):
    with pytest.raises(InputError, match=message) as raised:
        study_of(inputs={"people": people, "spells": {"path": "spells.csv"}})
    assert "secret" not in str(raised.value)


def test_each_query_is_an_input_of_its_own_and_none_is_on_spark():
    people, spells, rates = ({"database": "DB", "query": f"table {name}"} for name in "abc")
    bases = {"table": {"method": "given", "rates": {"files": [rates]}}}
    study = study_of(inputs={"people": people, "spells": spells}, bases=bases)
    assert {each.query for each in sources_in(study) if each.database} == {"table a", "table b", "table c"}
    assert not study.inputs.share_a_table and not is_on_spark(study.inputs.spells)


@pytest.mark.parametrize(("backend", "connect"), [("sqlite", sqlite3.connect), ("duckdb", duckdb.connect)])
def test_another_back_end_is_read_through_ibis(backend, connect, tmp_path, monkeypatch):
    file = tmp_path / "source.db"
    with closing(connect(file)) as connection:
        connection.execute("create table t (id bigint, zip text, born date, bmi double)")
        connection.execute("insert into t values (null, '', null, null), (9007199254740993, '007', '1950-03-04', 0.1)")
        connection.commit()
    before = file.read_bytes()
    monkeypatch.setenv("DB", f"{backend}://{file}")
    expected = {
        "id": [9007199254740993, None],
        "zip": ["007", ""],
        "born": [date(1950, 3, 4), None],
        "bmi": [0.1, None],
    }
    for table in (read(relation="t"), read(relation="main.t"), read(query="select * from t;")):
        assert table.frame.equals(pl.DataFrame(expected))
    with pytest.raises(InputError, match=r"no table tt .* It has 't'"):
        read(relation="tt")
    with pytest.raises(InputError, match="cannot be read"):
        read(query="delete from t returning id")
    assert file.read_bytes() == before
