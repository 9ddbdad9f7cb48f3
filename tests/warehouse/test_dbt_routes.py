"""The ways in besides a checkout's command: plain dbt, a project of one's own, and a wheel."""

import os
import shutil
import subprocess
import sys
import zipfile

import polars as pl
import pytest
import statsmodels.formula.api as smf
import yaml
from fairterm.pipeline.connections import open_warehouse
from fairterm.pipeline.dbt_runner import PARSE_CACHE
from fairterm.pipeline.ownership import own_tables
from fairterm.pipeline.planning import unused_models
from fairterm.pipeline.project import tables_of
from fairterm.pipeline.stored import Stored

from tests.support.builds import ROOT, Warehouse
from tests.support.graphs import project_graph

# dbt's own command, but without the collection of garbage that takes a fifth of its time.
DBT = (sys.executable, "-c", "import gc; gc.set_threshold(200_000, 50, 1000); from dbt.cli.main import cli; cli()")


def checkout_in(parent):
    for folder in ("macros", "models", "seeds", "tests/dbt"):
        shutil.copytree(ROOT / folder, parent / "fairterm" / folder)
    for file in ("dbt_project.yml", "profiles.yml"):
        shutil.copy(ROOT / file, parent / "fairterm")
    return parent / "fairterm"


def succeed(*arguments, **options):
    result = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_plain_dbt_builds_the_demo_and_runs_the_unit_tests(tmp_path):
    checkout = checkout_in(tmp_path)
    output = succeed(*DBT, "build", cwd=checkout)
    assert "unit tests" in output and "WARN=0 ERROR=0 SKIP=0" in output
    assert Warehouse(checkout / "fairterm.duckdb").value("select count(*) from premiums") > 10_000
    # Plain dbt keeps no record of its tables, and `fairterm build` must know them all the same.
    with open_warehouse(checkout / "fairterm.duckdb") as database:
        assert own_tables(database) == {name: [] for schema, name in tables_of() if schema == "main"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The example project, built once with all that could disturb the package: its names, and other SQL settings."""
    folder = tmp_path_factory.mktemp("consumer")
    checkout, project = checkout_in(folder), shutil.copytree(ROOT / "examples/dbt_consumer", folder / "insurer")
    (project / "packages.yml").write_text("packages: [{local: ../fairterm}]")
    # dbt would take these for the package's models of the same names, wherever a ref did not name the package.
    (project / "models/premiums.sql").write_text("{{ config(schema='billing') }} select 7 as mine")
    (project / "models/visits.sql").write_text("select 7 as mine")
    profiles = yaml.safe_load((project / "profiles.yml").read_text())
    profiles["insurer"]["outputs"]["local"]["settings"] = {
        "default_collation": "nocase",
        "default_order": "desc",
        "default_null_order": "nulls_first",
        "integer_division": True,
        "preserve_insertion_order": False,
    }
    (project / "profiles.yml").write_text(yaml.safe_dump(profiles))
    # Each identifier gets a twin that differs only in letter case.
    number = pl.col("person_id").str.slice(1).cast(int) - 1
    twin = pl.format("{}{}", pl.when(number % 2 == 0).then(pl.lit("p")).otherwise(pl.lit("P")), number // 2)
    for name in ("people", "observations"):
        file = checkout / f"seeds/demo/{name}.csv"
        pl.read_csv(file).with_columns(person_id=twin).write_csv(file)
    members = project / "models/members.sql"
    members.write_text(members.read_text() + "where sex in ('FEMALE', 'MALE')")
    (project / "models/after.sql").write_text(
        "{{ config(materialized='table') }} select 'a' = 'A' as is_blind from {{ ref('fairterm', 'bases') }}"
    )
    succeed(*DBT, "deps", cwd=project)
    succeed(*DBT, "build", "--exclude-resource-type", "unit_test", cwd=project)
    return project


def test_a_project_feeds_the_package_from_the_models_that_its_study_names_and_no_others(project):
    warehouse = Warehouse(project / "insurer.duckdb")
    assert warehouse.rows("from main_billing.premiums, main.visits") == [(7, 7)]
    audited = "select count(*) from main_fairterm.unit_prices"
    assert warehouse.value(audited) == warehouse.value("select count(*) from main.premiums")
    assert warehouse.value("select count(*) from fair_prices where level_premium > 0") > 3000
    assert warehouse.value("select rows_in from input_rows where input = 'people'") == 4000

    # Plain dbt runs every model, so it shows whether the command is right to leave these empty.
    graph, study = project_graph(), Stored.open(warehouse.path).study
    unused = unused_models(graph, study) & graph.published
    assert {"claim_prices", "rate_cards", "sensitivities", "limit_checks"} <= unused
    assert [name for name in unused if warehouse.rows(f"from main.{name}")] == []

    fits = "select distinct fingerprint, was_fitted from main_fairterm.fitted_bases"
    ((fingerprint, _),) = warehouse.rows(fits)
    for flags, is_refitted in (([], False), (["--full-refresh"], True)):
        succeed(*DBT, "run", "--select", "fitted_bases", *flags, cwd=project)
        assert warehouse.rows(fits) == [(fingerprint, is_refitted)]


def test_a_projects_own_sql_settings_apply_to_its_models_and_change_no_result(project):
    warehouse = Warehouse(project / "insurer.duckdb")
    assert warehouse.value("select bool_and(is_blind) from after")
    assert warehouse.rows("select rows_in, rows_used from input_rows where input = 'people'") == [(4000, 4000)]
    people = pl.read_csv(project.parent / "fairterm/seeds/demo/people.csv")
    rows = warehouse.frame("from person_periods where to_state = 'disabled'").join(people, "person_id").to_pandas()
    theirs = smf.poisson("events ~ age + sex + health", rows, exposure=rows["exposure"]).fit(disp=False)
    ours = "select term, estimate from coefficients where basis = 'unaware' and to_state = 'disabled'"
    assert dict(warehouse.rows(ours)) == pytest.approx(theirs.params.to_dict(), rel=1e-5)
    joined = "fairness_metrics join fairness_groups using (basis, product, protected_group)"
    assert (
        warehouse.value(f"select max(abs(value - ratio_to_reference)) from {joined} where metric = 'mean_ratio'") < 1e-9
    )


def test_the_unit_tests_pass_in_a_project_with_duckdbs_usual_settings(project):
    usual = ("--profiles-dir", ROOT / "examples/dbt_consumer", "--target-path", "usual")
    output = succeed(*DBT, "test", "--select", "test_type:unit", *usual, cwd=project)
    assert "PASS=0" not in output and "WARN=0 ERROR=0 SKIP=0" in output


def test_a_wheel_builds_the_real_data_example_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.delenv(PARSE_CACHE)
    succeed(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    example = shutil.copytree(ROOT / "examples/mgus2", tmp_path / "example")
    elsewhere = {"cwd": example, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    locate = "from fairterm.pipeline.project import project_directory as d; print(d())"
    assert succeed(sys.executable, "-c", locate, **elsewhere).startswith(str(tmp_path / "site"))
    succeed(sys.executable, "prepare.py", **elsewhere)
    succeed(sys.executable, "-m", "fairterm", "build", "study.yml", **elsewhere)
    warehouse = Warehouse(example / "fairterm.duckdb")
    assert warehouse.rows("select rows_in, rows_excluded from input_rows where input = 'people'") == [(1384, 24)]
    assert warehouse.value("select count(distinct basis) from premiums") == 3
