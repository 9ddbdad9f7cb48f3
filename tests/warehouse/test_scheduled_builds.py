"""A nightly build leaves the last good warehouse whole, whatever happens to it."""

import resource
import shutil
import signal
import subprocess
import sys

import duckdb
import fairterm
import pytest
from fairterm.core.errors import BusyError, StorageError
from fairterm.core.version import WAREHOUSE_FORMAT
from fairterm.pipeline.replacing import replacing
from fairterm.simulation.files import write_simulation

from tests.support.builds import CARE_GRAPH, FEW_DRAWS, HISTORIES, Warehouse, command, run, write_study

SETTINGS = {
    "inputs": HISTORIES,
    "transitions": CARE_GRAPH,
    "protected": {"attribute": "race"},
    "rates": {"formula": "age + sex"},
    "products": {"care": {"benefits": {"disabled": 1000}, "interest": 0.03}},
    **FEW_DRAWS,
}
TOTAL = "select sum(single_premium) from premiums"
READER = """
import duckdb, sys
database = duckdb.connect(sys.argv[1], read_only=True)
for query in sys.stdin:
    print(database.sql(query).fetchone()[0], flush=True)
"""


@pytest.fixture(scope="module")
def last_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nightly")
    write_simulation(folder, 600, seed=2, exact=True)
    fairterm.build(write_study(folder, SETTINGS), folder / "prices.duckdb")
    return folder


@pytest.fixture
def prices(last_night, tmp_path):
    """A copy of last night's warehouse, beside its study."""
    shutil.copytree(last_night, tmp_path / "job")
    return Warehouse(tmp_path / "job/prices.duckdb")


def rebuild(prices, *options):
    return "build", prices.path.with_name("study.yml"), "--warehouse", prices.path, *options


def contents(prices):
    return {path.name: path.is_file() and path.read_bytes() for path in prices.path.parent.iterdir()}


def start_and_wait_for(step, prices):
    process = subprocess.Popen(command(*rebuild(prices, "--verbose")), stderr=subprocess.PIPE, text=True)
    assert any(step in line for line in process.stderr)
    return process


def test_a_rebuild_under_an_open_reader_keeps_history_fits_and_users_tables(prices):
    with duckdb.connect(prices.path) as database:
        database.execute(
            "create table notes as select 'mine' as note; create schema own; create view own.v as from notes"
        )
    before = prices.value(TOTAL)
    write_study(
        prices.path.parent, SETTINGS | {"products": {"care": {"benefits": {"disabled": 2000}, "interest": 0.03}}}
    )
    with subprocess.Popen(
        [sys.executable, "-c", READER, prices.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as reader:
        print("select 1", file=reader.stdin, flush=True)
        assert reader.stdout.readline() == "1\n"
        result = run(*rebuild(prices))
        assert float(reader.communicate(TOTAL)[0]) == pytest.approx(before)
    assert (result.returncode, result.stderr) == (0, "")
    assert "\x1b" not in result.stdout and len(result.stdout.splitlines()) < 12
    assert prices.value(TOTAL) == pytest.approx(2 * before)
    assert prices.value("select note from own.v") == "mine"
    assert prices.rows("select rates_refitted from run_history order by started_at") == [(True,), (False,)]
    assert prices.rows("select count(*), count(distinct fingerprint) from run_inputs") == [(4, 2)]
    first, second = prices.rows(
        "select mean_premium from run_results where basis = 'unaware' and protected_group = 'black' order by started_at"
    )
    assert second[0] == pytest.approx(2 * first[0])


def test_a_second_build_is_told_at_once_and_a_killed_one_leaves_no_harm(prices):
    before = contents(prices)
    with start_and_wait_for("person_periods", prices) as first:
        first.send_signal(signal.SIGSTOP)
        second = run(*rebuild(prices))
        first.kill()
    assert second.returncode == 4 and "Another build" in second.stderr
    assert prices.path.read_bytes() == before["prices.duckdb"]

    people = prices.path.with_name("people.csv")
    people.write_text(people.read_text().replace(",female,", ",male,", 1))
    fairterm.build(prices.path.with_name("study.yml"), prices.path)
    assert contents(prices).keys() == before.keys()
    assert prices.rows("select rates_refitted from run_history") == [(True,), (True,)]


def test_a_build_that_the_scheduler_stops_cleans_up(prices):
    before = contents(prices)
    with start_and_wait_for("read_people", prices) as process:
        process.terminate()
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert contents(prices) == before


def test_a_build_that_runs_out_of_disk_changes_nothing(prices):
    before, room = contents(prices), prices.path.stat().st_size + 300_000
    result = run(*rebuild(prices), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert result.returncode == 5, result.stderr
    assert "Traceback" not in result.stderr
    assert contents(prices) == before


def test_a_failed_build_names_every_fault_and_changes_nothing(prices):
    write_study(prices.path.parent, SETTINGS | {"rates": {"formula": "age + sexx"}})
    spells = prices.path.with_name("spells.csv")
    spells.write_text(spells.read_text().replace("disabled", "disabeld", 1))
    before = contents(prices)
    result = run(*rebuild(prices))
    assert result.returncode == 2
    assert ["no column 'sexx'" in line or "'disabeld'" in line for line in result.stderr.splitlines()] == [True, True]
    assert contents(prices) == before


def test_every_table_works_in_a_renamed_copy(prices):
    moved = Warehouse(prices.path.rename(prices.path.with_name("another name.db")))
    kinds = moved.rows("select table_name, table_type from information_schema.tables where table_schema = 'main'")
    assert {kind for _, kind in kinds} == {"BASE TABLE"}
    assert {name: moved.value(f"select count(*) from {name}") for name, _ in kinds}["premiums"] > 1000


def test_a_file_that_fairterm_did_not_make_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    duckdb.connect(tmp_path / "other.duckdb").execute("create table mine as select 1").close()
    for path in list(tmp_path.iterdir()):
        before = path.read_bytes()
        with pytest.raises(StorageError, match="fairterm did not make it"), replacing(path):
            pass
        assert path.read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


def test_a_warehouse_of_a_later_format_is_left_alone(prices):
    assert prices.value("select format_version from study_settings") == WAREHOUSE_FORMAT
    duckdb.connect(prices.path).execute("update study_settings set format_version = format_version + 1").close()
    with pytest.raises(StorageError, match="Upgrade fairterm"), replacing(prices.path):
        pass


def test_what_another_program_writes_during_a_build_is_not_lost(prices):
    with pytest.raises(BusyError, match="wrote to"), replacing(prices.path):
        duckdb.connect(prices.path).execute("create table late as select 7").close()
    assert prices.value("from late") == 7
