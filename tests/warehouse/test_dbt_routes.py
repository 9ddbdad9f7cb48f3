"""The ways in besides a checkout's command: plain dbt, a project of one's own, and a wheel."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import duckdb
import fairterm
import polars as pl
import pytest
import statsmodels.formula.api as smf
import yaml
from fairterm.core.errors import InputError, StorageError
from fairterm.pipeline.connections import open_warehouse
from fairterm.pipeline.dbt_runner import PARSE_CACHE
from fairterm.pipeline.ownership import own_tables
from fairterm.pipeline.planning import unused_models
from fairterm.pipeline.project import tables_of
from fairterm.pipeline.stored import Stored
from fairterm.reporting.querying import query

from tests.support.builds import ROOT, Warehouse, run_here, write_study
from tests.support.graphs import project_graph
from tests.support.metrics import ask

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


def fail(*arguments, **options):
    result = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert result.returncode == 1, result.stdout + result.stderr
    return result.stdout


def set_vars(project, **values):
    settings = yaml.safe_load((project / "dbt_project.yml").read_text())
    settings["vars"] |= values
    (project / "dbt_project.yml").write_text(yaml.safe_dump(settings, sort_keys=False))


class Ours(Warehouse):
    """fairterm's tables under their usual names, wherever they are."""

    def rows(self, sql):
        with open_warehouse(self.path) as database:
            return database.sql(sql).fetchall()

    def frame(self, sql):
        with open_warehouse(self.path) as database:
            return database.sql(sql).pl()


def test_plain_dbt_builds_the_demo_and_runs_the_unit_tests(tmp_path):
    checkout = checkout_in(tmp_path)
    output = succeed(*DBT, "build", cwd=checkout)
    assert "unit tests" in output and "WARN=0 ERROR=0 SKIP=0" in output
    assert Warehouse(checkout / "fairterm.duckdb").value("select count(*) from premiums") > 10_000
    assert not json.loads((checkout / "target/manifest.json").read_text())["metrics"]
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
    for name in ("premiums", "spells", "exposures", "visits"):
        (project / f"models/{name}.sql").write_text("select 7 as mine")
    (project / "macros").mkdir()
    (project / "macros/names.sql").write_text(
        "{% macro generate_schema_name(name, node) %}{{ generate_schema_name_for_env(name, node) }}{% endmacro %}"
    )
    set_vars(project, fairterm_prefix="ft_", fairterm_schema="pricing", fairterm_metrics=True)
    usual = {"type": "duckdb", "path": "insurer.duckdb", "schema": "analytics", "threads": 2}
    outputs = {"local": dict(usual), "usual": dict(usual), "prod": usual | {"schema": "live"}}
    profiles = {"insurer": {"target": "local", "outputs": outputs}}
    outputs["local"]["settings"] = {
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


@pytest.fixture
def own_copy(project):
    """The project, which gets its warehouse and settings back after the test."""
    kept = {file: file.read_bytes() for file in (project / "insurer.duckdb", project / "dbt_project.yml")}
    yield project
    for file, content in kept.items():
        file.write_bytes(content)


def test_a_project_feeds_the_package_from_the_models_that_its_study_names_and_no_others(project):
    warehouse = Ours(project / "insurer.duckdb")
    own = ", ".join(f"insurer.analytics.{name}" for name in ("premiums", "spells", "exposures", "visits"))
    assert warehouse.rows(f"from {own}") == [(7, 7, 7, 7)]
    audited = "select count(*) from main_fairterm.unit_prices"
    assert warehouse.value(audited) == warehouse.value("select count(*) from main.premiums")
    assert warehouse.value("select count(*) from insurer.analytics.fair_prices where level_premium > 0") > 3000
    assert warehouse.value("select rows_in from input_rows where input = 'people'") == 4000

    # Plain dbt runs every model, so it shows whether the command is right to leave these empty.
    graph, study = project_graph(), Stored.open(warehouse.path).study
    unused = unused_models(graph, study) & graph.published
    assert {"claim_prices", "rate_cards", "sensitivities"} <= unused
    assert [name for name in unused if warehouse.rows(f"from main.{name}")] == []


def test_every_command_finds_the_tables_in_the_projects_schema_and_under_its_prefix(project, tmp_path):
    file = project / "insurer.duckdb"
    built = Warehouse(file).frame("from analytics.ft_premiums order by basis, person_id")
    people = Warehouse(file).frame("select person_id, issue_age, issue_state from analytics.ft_premiums").unique()
    people = people.join(pl.read_csv(project.parent / "fairterm/seeds/demo/people.csv"), "person_id")
    quoted = fairterm.quote(file, people).prices.sort("basis", "person_id")
    assert quoted["single_premium"].to_numpy() == pytest.approx(built["single_premium"].to_numpy())
    fairterm.report(file, tmp_path / "report.html")
    assert "Out of date" not in (tmp_path / "report.html").read_text()
    fairterm.export(file, tmp_path / "bi.duckdb")
    shown = built.filter(pl.col("basis") != "best_estimate")
    assert Warehouse(tmp_path / "bi.duckdb").value("select count(*) from premiums") == shown.height
    assert query(file, "select count(*), max(mine) from premiums, analytics.spells").rows == [(built.height, 7)]
    assert ("premiums", built.height) in [row[:2] for row in query(file).rows]
    with fairterm.connect(file) as connection:
        assert connection.premiums.count().execute() == built.height
    run_here("basis", file, "unaware", "--out", tmp_path / "basis.json")
    assert fairterm.load_experience(file) is not None
    run_here("sql", file, "unaware")
    with pytest.raises(StorageError, match="Run `dbt build` in that project"):
        fairterm.build(ROOT / "seeds/demo/study.yml", file)


def test_a_metric_is_the_audits_figure_or_else_null(project):
    figures = "select basis, protected_group, value from fairness_metrics where metric = 'ratio_within_age'"
    expected = Ours(project / "insurer.duckdb").rows(figures)
    group = "fairness__protected_group"
    assert set(ask(project, "fairterm_ratio_within_age", "fairness__basis", group)) == set(expected) != set()
    assert {value for _, value in ask(project, "fairterm_ratio_within_age", group)} == {None}
    assert ask(project, "fairterm_limits_not_kept") == [(0,)]


def test_premiums_newer_than_their_audit_are_refused_and_a_users_table_is_spared(own_copy, tmp_path):
    file = own_copy / "insurer.duckdb"
    with duckdb.connect(file) as database:
        database.execute("create or replace table analytics.ft_cash_flows as select 'mine' as basis")
    output = fail(*DBT, "run", "--select", "fairterm.pricing.premiums", "cash_flows", cwd=own_copy)
    assert "analytics.ft_cash_flows exists and fairterm did not make it" in output and "PASS=1 " in output
    assert Warehouse(file).rows("from analytics.ft_cash_flows") == [("mine",)]
    with pytest.raises(duckdb.Error, match="audit is older than the prices"):
        Warehouse(file).rows("from analytics.fair_prices")
    with pytest.raises(StorageError, match="older than its premiums"):
        fairterm.report(file, tmp_path / "report.html")


def test_a_second_target_with_a_study_file_hands_on_only_claim_prices_that_keep_the_limits(own_copy):
    project, file = own_copy, own_copy / "insurer.duckdb"
    (project / "models/fair_claims.sql").write_text("from {{ ref('fairterm', 'approved_claim_prices') }}")
    (project / "models/fair_prices.sql").rename(project / "fair_prices.sql")
    (project / "models/motor.sql").write_text(
        "select range % 2 as gender, range % 3 as area, (range % 5 = 0)::int as response from range(300)"
    )
    set_vars(project, study="study.yml", fairterm_relations=["motor"], fairterm_metrics=False)
    selected = ("--target", "prod", "--select", "+fair_claims", "--exclude-resource-type", "unit_test")

    def write(relation, most):
        audit = {"replicates": 50, "limits": {"gap": {"metric": "mean_ratio", "max": most}}}
        claims = {"family": "poisson", "formula": "area"}
        inputs = {"policies": {"relation": relation}}
        write_study(project, {"inputs": inputs, "protected": {"attribute": "gender"}, "claims": claims, "audit": audit})

    write("members", 2)
    assert 'set fairterm_relations: ["members"]' in fail(*DBT, "run", *selected[:4], cwd=project)
    write("motor", 0.5)
    assert "as they fail audit.limits.gap" in fail(*DBT, "run", *selected[:4], cwd=project)
    assert not Warehouse(file).rows("from duckdb_views() where view_name = 'fair_claims'")
    write("motor", 2)
    assert "limits_are_kept" in succeed(*DBT, "build", *selected, cwd=project)
    assert Warehouse(file).rows("select count(*), round(avg(price), 6) from live.fair_claims") == [(900, 0.2)]
    (project / "fair_prices.sql").rename(project / "models/fair_prices.sql")
    (project / "models/fair_claims.sql").unlink()

    with pytest.raises(InputError, match="several copies"):
        query(file, "from premiums")
    for copy, count in (("analytics.ft_", 0), ("pricing.ft_", 900)):
        assert Ours(file.with_name(f"{file.name}#{copy}")).value("select count(*) from claim_prices") == count


def test_rates_are_refitted_only_on_a_full_refresh(own_copy):
    project, warehouse = own_copy, Ours(own_copy / "insurer.duckdb")
    fits = "select distinct fingerprint, was_fitted from main_fairterm.fitted_bases"
    ((fingerprint, _),) = warehouse.rows(fits)
    for flags, is_refitted in (([], False), (["--full-refresh"], True)):
        succeed(*DBT, "run", "--select", "fitted_bases", *flags, cwd=project)
        assert warehouse.rows(fits) == [(fingerprint, is_refitted)]


def test_a_projects_own_sql_settings_apply_to_its_models_and_change_no_result(project):
    warehouse = Ours(project / "insurer.duckdb")
    assert warehouse.value("select bool_and(is_blind) from insurer.analytics.after")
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
    usual = ("--target", "usual", "--target-path", "usual")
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
