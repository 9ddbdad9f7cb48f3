"""examples/postgres, run as docs/databases.md says."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest
import yaml
from fairterm.study.loading import parse_settings

from tests.manual.blocks import BLOCKS, merged, settings_in
from tests.support.builds import ROOT, Warehouse, run_here
from tests.support.models import Models

EXAMPLE = ROOT / "examples/postgres"
STUDY = parse_settings((EXAMPLE / "study.yml").read_text(), "study.yml")
_, EXPORT, NIGHTLY = (block for block in BLOCKS if block.page == "databases.md" and block.is_shell)


@pytest.fixture(autouse=True)
def addresses(database, monkeypatch):
    monkeypatch.setenv("POLICY_DATABASE", database.address())
    monkeypatch.setenv("BI_DATABASE", database.address())
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def holds_password(folder, *texts):
    contents = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    return any(b"Xq7%20" in each or b"Xq7 zk" in each for each in [*contents, *map(str.encode, texts)])


def test_the_example_goes_from_postgres_to_postgres(database, tmp_path, monkeypatch):
    assert merged(STUDY, settings_in("databases.md", "database:")) == STUDY
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    done = subprocess.run(["sh", "-ec", NIGHTLY.text], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "nightly"
    assert json.loads((folder / "build.json").read_text())["exit_code"] == 0
    assert not holds_password(folder, done.stdout, done.stderr)

    warehouse = Warehouse(folder / "prices.duckdb")
    prices = "select basis, person_id, single_premium from {} order by 1, 2"
    published = database(prices.format("pricing.premiums"))
    # A best estimate would reveal each person's sex.
    assert published == warehouse.rows(prices.format("premiums where basis != 'best_estimate'"))
    assert len(published) == 1000 and published[0][1] == "000001"
    ((deaths, years),) = database(
        "select count(died_on), sum(coalesce(died_on, '2025-01-01') - issued_on) / 365.25 from policy_admin.policies"
    )
    assert warehouse.rows("select sum(exposure) from exposures")[0][0] == pytest.approx(float(years), rel=1e-4)
    assert warehouse.value("select count(*) from spells where to_state = 'dead'") == deaths
    assert database("select source, rows_used from pricing.run_inputs where input = 'people'") == [
        ("POLICY_DATABASE table policy_admin.members", 1000)
    ]

    database("create view mine as select count(*) from pricing.premiums")
    monkeypatch.chdir(folder)
    run_here(*EXPORT.commands()[0][1:])
    assert database("table mine") == [(len(published),)]

    run_here("dashboard", "--database", "BI_DATABASE", "--schema", "pricing")
    with ZipFile(folder / "dashboard.zip") as archive:
        archive.extractall(folder / "dashboard")
    assert not holds_password(folder)
    queries = [yaml.safe_load(path.read_text())["sql"] for path in folder.glob("dashboard/*/datasets/*/*.yaml")]
    assert queries and all(map(database, queries))


def test_a_refit_follows_the_data_and_not_their_order(database, tmp_path):
    database((EXAMPLE / "policy_admin.sql").read_text())
    database("create table lives as select * from policy_admin.members join policy_admin.policies using (member_no)")
    # Without identifiers, people are numbered by their rows, and those numbers decide who is held out.
    query = """select sex, smoker, born_on as birth_date, issued_on as start_date,
        coalesce(died_on, '2025-01-01') as end_date, case when died_on is not null then 'dead' end as status
        from lives order by """

    def fitted(order):
        models = Models(tmp_path, STUDY | {"inputs": {"lives": {"database": "DB", "query": query + order}}})
        with models.running():
            fits = models["fitted_bases"]
            # The snapshot has ended before the fit.
            database.wait_until_left()
        return fits, models["input_rows"]["fingerprint"].item()

    (fits, record), (reordered, same_record) = fitted("member_no"), fitted("md5(member_no)")
    assert "holdout" in fits["variant"]
    assert fits.equals(reordered) and record == same_record
    database("update lives set smoker = not smoker where member_no = '000001'")
    changed, other_record = fitted("member_no")
    assert changed["fingerprint"][0] != fits["fingerprint"][0] and other_record != record


def test_plain_dbt_logs_no_password_when_the_server_refuses_it(database, tmp_path, monkeypatch):
    monkeypatch.setenv("POLICY_DATABASE", database.address(user="stranger"))
    options = ["--project-dir", ROOT, "--profiles-dir", ROOT, "--target-path", tmp_path, "--log-path", tmp_path]
    command = ["dbt", "run", "--select", "+read_people", "--vars", json.dumps({"study": STUDY}), "--debug", *options]
    done = subprocess.run([*command, "--no-send-anonymous-usage-stats"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]
    finding = Warehouse(tmp_path / "fairterm.duckdb").value("select finding_message from main_fairterm.read_people")
    assert "refuses the user or the password" in finding and "read_people" in (tmp_path / "dbt.log").read_text()
    assert not holds_password(tmp_path, done.stdout, done.stderr)


def test_a_table_of_rates_in_the_database_prices_as_its_closed_form(database, tmp_path):
    database("create table rates as select age, 0.02::numeric(5, 4) as rate from generate_series(110, 0, -1) as age")
    applicants = {"database": "DB", "query": "select gen_random_uuid() as person_id, 60 as issue_age"}
    rates = {"database": "DB", "relation": "rates", "from_state": "alive", "to_state": "dead"}
    settings = {
        "inputs": {"applicants": applicants},
        "transitions": STUDY["transitions"],
        "bases": {"table": {"method": "given", "rates": rates}},
        "products": {"life": {"death_benefit": 1000, "interest": 0, "term": 15}},
    }
    assert Models(tmp_path, settings)["premiums"]["single_premium"].item() == pytest.approx(1000 * (1 - math.exp(-0.3)))
