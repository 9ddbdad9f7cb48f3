"""One server for all these tests, and a new database for each."""

import time
from contextlib import ExitStack
from itertools import count
from urllib.parse import quote

import psycopg
import pytest

from tests.support.servers import local_postgres

_numbers = count()


class Database:
    """Calling it runs SQL as the administrator. The variable DB holds the address for the user `app`."""

    # With every character that means something in an address.
    password = "Xq7 zk@Wv9/Jm3:Ty5?Rb8#Hn2%Lc4'Pd6"

    def __init__(self, settings, connections):
        self.settings, self._connections = settings, connections
        self._admin = self.connect(autocommit=True)

    def __call__(self, sql):
        cursor = self._admin.execute(sql)
        return cursor.fetchall() if cursor.description else None

    def connect(self, **options):
        connection = psycopg.connect(**self.settings | options)
        self._connections.callback(connection.close)
        return connection

    def address(self, password=None, user="app"):
        password = quote(self.password, safe="") if password is None else password
        return f"postgresql://{user}:{password}@{quote(self.settings['host'], safe='')}:5432/{self.settings['dbname']}"

    def cut_off(self):
        assert self("select pg_terminate_backend(pid, 5000) from pg_stat_activity where usename = 'app'")

    def wait_for(self, sql):
        deadline = time.monotonic() + 15
        while not self(sql):
            assert time.monotonic() < deadline, sql
            time.sleep(0.02)

    def wait_until_left(self):
        self.wait_for("select 1 where not exists (select from pg_stat_activity where usename = 'app')")


@pytest.fixture(scope="session")
def server():
    with local_postgres() as settings, psycopg.connect(**settings, autocommit=True) as admin:
        admin.execute(f"create role bi; create role app login password {psycopg.sql.quote(Database.password)}")
        yield settings, admin


@pytest.fixture
def database(server, monkeypatch):
    (settings, admin), name = server, f"test_{next(_numbers)}"
    admin.execute(f"create database {name} owner app")
    with ExitStack() as connections:
        database = Database(settings | {"dbname": name}, connections)
        database("alter default privileges grant select on tables to app")
        database("alter default privileges grant usage on schemas to app")
        monkeypatch.setenv("DB", database.address())
        yield database
    admin.execute(f"drop database {name} with (force)")
