"""A study's memory limit and thread count."""

import os
import subprocess
import sys

import polars
import pytest
from fairterm.core.databases import open_database
from fairterm.core.errors import InputError
from fairterm.core.resources import limited

from tests.support.builds import CARE_GRAPH, HISTORIES, study_of, write_study
from tests.support.portfolios import Portfolio

# Prints what each library would use.
WATCHER = """
import sys, fairterm, polars, pyarrow
from dbt.adapters.duckdb.connections import DuckDBConnectionManager as manager

def watch(step):
    if step == "input_problems":
        settings = "select current_setting('threads'), current_setting('memory_limit')"
        print(*manager._ENV.conn.cursor().sql(settings).fetchone(), polars.thread_pool_size(), pyarrow.cpu_count())

fairterm.check(sys.argv[1], progress=watch)
"""


def test_the_limits_of_the_study_reach_each_library(tmp_path):
    portfolio = Portfolio.with_strong_proxies(300, seed=1)
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH, "engine": {"memory_limit": "4GiB", "threads": 1}}
    study = write_study(tmp_path, settings, people=portfolio.people, spells=portfolio.spells)
    done = subprocess.run([sys.executable, "-c", WATCHER, study], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "1.0", "GiB", "1", "1"], done.stderr


def test_a_limit_on_threads_is_not_left_for_later_processes(monkeypatch):
    monkeypatch.delenv("POLARS_MAX_THREADS", raising=False)
    polars.thread_pool_size()
    with limited(2, None):
        assert os.environ["POLARS_MAX_THREADS"] == "2"
    assert "POLARS_MAX_THREADS" not in os.environ


def test_a_query_beyond_the_limit_spills_to_disk(tmp_path):
    with limited(None, 10**9), open_database(tmp_path / "copy.duckdb") as database:
        database.execute("create temp table wide as select range as n, hash(range) as h from range(25_000_000)")
        spilled, held = database.sql(
            "select sum(temporary_storage_bytes), sum(memory_usage_bytes) from duckdb_memory()"
        ).fetchone()
    assert spilled > 0 and held <= 10**9 / 4


def test_a_limit_without_its_unit_is_refused():
    with pytest.raises(InputError, match=r"engine\.memory_limit: a build needs at least 1GB"):
        study_of(engine={"memory_limit": 4})
