"""`make dashboard`: imports the demo's dashboard into Superset, from DuckDB and from PostgreSQL, and looks at both.

The arguments are Superset's virtual environment, and a folder for the warehouse and the pictures.
"""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import duckdb
import fairterm
import pytest
from fairterm.reporting.superset.writing import write_dashboard
from fairterm.simulation.files import write_simulation
from psycopg.conninfo import make_conninfo

from tests.support.builds import ROOT
from tests.support.servers import local_postgres

CHARTS, SECONDS_TO_START = 8, 300


def main(environment, folder):
    folder.mkdir(parents=True, exist_ok=True)
    warehouse, export = folder / "demo.duckdb", folder / "demo_export.duckdb"
    with tempfile.TemporaryDirectory() as scratch, local_postgres() as server:
        scratch = Path(scratch)
        if not warehouse.exists():
            # An earlier sample gives the drift something to show.
            write_simulation(scratch, 4000, 2, exact=True)
            for study in (scratch / "study.yml", ROOT / "seeds/demo/study.yml"):
                fairterm.build(study, warehouse)
        os.environ["DASHBOARD_DATABASE"] = make_conninfo(**server)
        fairterm.export(warehouse, export)
        fairterm.export(warehouse, database="DASHBOARD_DATABASE", schema="postgres_export")
        write_dashboard(scratch / "duckdb.zip", export, None, None)
        write_dashboard(scratch / "postgres.zip", None, "DASHBOARD_DATABASE", "postgres_export")
        with _superset(environment / "bin/superset", scratch) as origin:
            command = [environment / "bin/python", Path(__file__).with_name("browse.py"), origin, folder]
            shown = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
            # Superset has the file open, and that must not stop the next export.
            fairterm.export(warehouse, export)
    assert len(shown) == 2
    for title, charts in shown.items():
        _check(charts, warehouse)
        print(f"{title}: all {len(charts)} charts draw, with the warehouse's figures.")
    print(f"The pictures are in {folder}.")


@contextmanager
def _superset(program, scratch):
    settings = {
        "SECRET_KEY": secrets.token_hex(32),
        "SQLALCHEMY_DATABASE_URI": f"sqlite:///{scratch}/superset.db",
        "RATELIMIT_ENABLED": False,
    }
    (scratch / "superset_config.py").write_text("".join(f"{key} = {value!r}\n" for key, value in settings.items()))
    os.environ.update(
        SUPERSET_CONFIG_PATH=str(scratch / "superset_config.py"),
        SUPERSET_HOME=str(scratch),
        DASHBOARD_PASSWORD=secrets.token_hex(16),
    )
    account = "--username viewer --firstname Demo --lastname account --email viewer@example.invalid --password"
    steps = [["db", "upgrade"], ["fab", "create-admin", *account.split(), os.environ["DASHBOARD_PASSWORD"]], ["init"]]
    steps += [["import-dashboards", "--path", each, "--username", "viewer"] for each in scratch.glob("*.zip")]
    for step in steps:
        done = subprocess.run([program, *step], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [program, "run", "--host", "127.0.0.1", "--port", str(port), "--with-threads"]
    with (scratch / "log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as server:
        try:
            _wait_for(port)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def _wait_for(port):
    for _ in range(SECONDS_TO_START):
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(1)
    raise TimeoutError("Superset did not start.")


def _check(charts, warehouse):
    """The filters start on the first product and group."""
    assert len(charts) == CHARTS and all(charts.values())
    with duckdb.connect(warehouse, read_only=True) as database:
        gaps = database.sql(
            "select basis, ratio_within_age - 1 from fairness_groups "
            "where product = 'care' and protected_group = 'black'"
        ).fetchall()
        limits, runs = (database.table(each).shape[0] for each in ("limit_checks", "run_history"))
    assert {row["basis"]: row["black"] for row in charts["Gap at the same issue ages"]} == pytest.approx(dict(gaps))
    drift = charts["Drift of its gap, by build"]
    latest = max(drift, key=lambda row: row["started_at"])
    assert len(drift) == runs and {basis: latest[basis] for basis, _ in gaps} == pytest.approx(dict(gaps))
    assert len(charts["Limits, with those that are not met first"]) == limits


if __name__ == "__main__":
    main(*(Path(each).absolute() for each in sys.argv[1:]))
