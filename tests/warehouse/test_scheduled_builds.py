"""A nightly build leaves the last good warehouse whole, whatever happens to it."""

import json
import resource
import shutil
import signal
import subprocess
import sys

import duckdb
import fairterm
import polars as pl
import pytest
from fairterm.core.errors import BusyError, InputError, StorageError
from fairterm.core.version import WAREHOUSE_FORMAT
from fairterm.pipeline.replacing import replacing
from fairterm.reporting.querying import query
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


def document_of(result):
    document = json.loads(result.stdout, parse_constant=pytest.fail)
    assert document["exit_code"] == result.returncode
    return document


def start_and_wait_for(step, prices):
    arguments = command(*rebuild(prices, "--verbose", "--json"))
    process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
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


def test_a_second_build_is_told_at_once_and_a_killed_one_leaves_no_harm(prices, last_night):
    before = contents(prices)
    with start_and_wait_for("person_periods", prices) as first:
        first.send_signal(signal.SIGSTOP)
        second = run(*rebuild(prices, "--json"))
        first.kill()
    assert second.returncode == 4 and "Another build" in second.stderr
    assert document_of(second)["status"] == "busy"
    assert prices.path.read_bytes() == before["prices.duckdb"]

    people = prices.path.with_name("people.csv")
    people.write_text(people.read_text().replace(",female,", ",male,", 1))
    for file in (people, people.with_name("spells.csv")):
        pl.read_csv(file, infer_schema=False).filter(~pl.col("person_id").str.ends_with("7")).write_csv(file)
    fairterm.build(prices.path.with_name("study.yml"), prices.path)
    assert contents(prices).keys() == before.keys()
    assert prices.rows("select rates_refitted from run_history") == [(True,), (True,)]
    check_the_comparison_by_hand(Warehouse(last_night / "prices.duckdb"), prices)


def check_the_comparison_by_hand(old, new):
    """From both sides' premiums, and quotes for the earlier people on the later rates."""
    people = pl.read_csv(old.path.with_name("people.csv")).select("person_id", "sex", "race")
    before, after = (
        each.frame("from premiums where basis = 'unaware'").join(people, "person_id") for each in (old, new)
    )
    quoted = fairterm.quote(new.path, before["person_id", "issue_age", "sex"], bases=["unaware"]).prices
    again = before.drop("single_premium").join(
        quoted["person_id", "single_premium"], "person_id", maintain_order="left"
    )

    def gap(rows):
        return rows.filter(race="black")["single_premium"].mean() / rows.filter(race="white")["single_premium"].mean()

    found = fairterm.compare(old.path, new.path, basis="unaware", include_sensitive=True)
    moved = found.gaps.filter(metric="mean_ratio", protected_group="black")["from_rates", "from_people"].row(0)
    assert moved == pytest.approx((gap(again) - gap(before), gap(after) - gap(again))) and all(moved)
    was, now = before["single_premium"], again["single_premium"]
    shift = found.shifts.filter(age_band="all", protected_group="all")["share_paying_more", "mean_change"].row(0)
    assert shift == pytest.approx(((now > was).mean(), now.sum() / was.sum() - 1))


def test_a_report_under_a_limit_on_addresses_ends_plainly_and_its_remedy_works(prices):
    def report(*options):
        arguments = "report", prices.path, "--out", prices.path.with_name("report.html"), *options
        return run(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (8 * 10**9,) * 2))

    before, result = contents(prices), report()
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1) and "--no-charts" in result.stderr
    assert contents(prices) == before
    assert report("--no-charts").returncode == 0
    assert "This chart is left out." in prices.path.with_name("report.html").read_text()


def test_a_build_that_the_scheduler_stops_cleans_up(prices):
    before = contents(prices)
    with start_and_wait_for("read_people", prices) as process:
        process.terminate()
        assert "Traceback" not in process.stderr.read()
        document = json.loads(process.stdout.read())
    assert (process.returncode, document["exit_code"], document["status"]) == (130, 130, "interrupted")
    assert contents(prices) == before


def test_a_build_that_runs_out_of_disk_changes_nothing(prices):
    before, room = contents(prices), prices.path.stat().st_size + 300_000
    result = run(*rebuild(prices, "--json"), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert result.returncode == 5, result.stderr
    assert document_of(result)["status"] == "storage_failed"
    assert "Traceback" not in result.stderr
    assert contents(prices) == before


def test_a_failed_build_names_every_fault_and_changes_nothing(prices):
    write_study(prices.path.parent, SETTINGS | {"rates": {"formula": "age + sexx"}})
    spells = prices.path.with_name("spells.csv")
    spells.write_text(spells.read_text().replace("disabled", "disabeld", 1))
    before = contents(prices)
    result = run(*rebuild(prices, "--json"))
    document = document_of(result)
    assert (result.returncode, document["status"], document["limits"]) == (2, "bad_input", [])
    assert [f"error: {line}" for line in document["errors"]] == result.stderr.splitlines()
    assert sum(each["action"] == "stopped" for each in document["findings"]) == 2
    assert ["no column 'sexx'" in line or "'disabeld'" in line for line in result.stderr.splitlines()] == [True, True]
    assert contents(prices) == before


def test_a_rejected_run_leaves_figures_but_no_prices_and_the_next_good_build_records_it(prices, tmp_path):
    limit = {"metric": "ratio_within_age", "max": 0.5, "bases": ["unaware"], "groups": ["black"]}
    dearer = SETTINGS | {"name": "other", "products": {"care": {"benefits": {"disabled": 1100}, "interest": 0.03}}}
    write_study(prices.path.parent, dearer | {"audit": {"replicates": 50, "limits": {"strict": limit}}})
    prices.path.chmod(0o640)
    before, rejected = contents(prices), Warehouse(prices.path.with_name("prices.rejected.duckdb"))
    failed = document_of(run(*rebuild(prices, "--json")))
    assert (failed["status"], failed["rejected_file"]) == ("rejected", str(rejected.path))
    assert contents(prices) == before | {rejected.path.name: rejected.path.read_bytes()}
    assert rejected.path.stat().st_mode & 0o777 == 0o640
    gap = "select ratio_within_age from fairness_groups where basis = 'unaware' and protected_group = 'black'"
    assert [(each["status"], each["value"]) for each in failed["limits"]] == [("breached", rejected.value(gap))]
    assert "other_study" in [each["problem"] for each in failed["warnings"]]
    assert query(rejected.path, gap).rows == [(pytest.approx(prices.value(gap)),)]
    assert not rejected.rows("from duckdb_columns() where column_name in ('person_id', 'policy_id', 'person_index')")
    compared = fairterm.compare(prices.path, rejected.path)
    assert set(compared.shifts["share_paying_more"]) == {1}
    assert compared.shifts["mean_change"].to_numpy() == pytest.approx(0.1)
    assert set(compared.gaps["from_people"].drop_nulls()) == {0}
    for use in (fairterm.quote, fairterm.export, fairterm.report):
        with pytest.raises(InputError, match="figures of a rejected run"):
            use(rejected.path, tmp_path / "out.html")

    write_study(prices.path.parent, dearer | {"audit": {"replicates": 50, "limits": {"strict": limit | {"max": 9}}}})
    result = run(*rebuild(prices, "--json"))
    passed = document_of(result)
    assert (passed["status"], passed["errors"], passed["limits"][0]["status"]) == ("ok", [], "met")
    assert "was last built from the study 'test', and this one is 'other'" in result.stderr
    assert passed["run_id"] == prices.value("select run_id from run_history where name = 'other'")
    assert 0 < passed["timings"]["steps"]["premiums"] < passed["timings"]["seconds"]
    assert contents(prices).keys() == before.keys()
    fairterm.export(prices.path, tmp_path / "bi.duckdb", tables=["run_rejections"])
    recorded = Warehouse(tmp_path / "bi.duckdb").rows(
        "select run_id, cause, protected_group, value from run_rejections"
    )
    assert recorded == [(failed["run_id"], "strict", "black", failed["limits"][0]["value"])]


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
