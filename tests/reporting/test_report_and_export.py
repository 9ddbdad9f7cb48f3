"""One study with awkward labels and a very small group: its report, its exports and the cookbook."""

import os
import re
import shutil
import subprocess
import zipfile

import duckdb
import fairterm
import polars as pl
import pytest
from fairterm.errors import InputError, StorageError
from fairterm.reporting.disclosure import RULES
from fairterm.simulation.mortality import simulate_mortality
from fairterm.warehouse.project import tables_of
from numpy.random import default_rng

from tests.support.builds import CARE_GRAPH, HISTORIES, ROOT, Warehouse, build
from tests.support.portfolios import CARE, Portfolio

GROUPS = {"a": "=1+1", "b": "<script>alert(1)</script>", "c": "{{ x }} & {=A1}"}
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    portfolio, folder = Portfolio.with_strong_proxies(1500, seed=14), tmp_path_factory.mktemp("reporting")
    people = portfolio.people.with_columns(pl.col("race").replace(GROUPS))
    pool = {
        "product": "annuity",
        "basis": "unaware",
        "age": 70,
        "profile": {"x1": 0},
        "members": {"healthy": 90, "disabled": 10},
    }
    settings = {
        "inputs": HISTORIES | {"mortality": {"path": "mortality.csv"}},
        "transitions": CARE_GRAPH,
        "protected": {"attribute": "race"},
        "rates": {"formula": "age + x1"},
        "products": CARE | {"annuity": {"benefits": {"healthy": 1, "disabled": 3}, "interest": 0.03}},
        "profiles": {"typical": {"issue_age": 60, "covariates": {"x1": 0}}},
        "sensitivities": {"low": {"interest": -0.01}},
        "audit": {"min_group_size": 25, "limits": {"wide": {"metric": "mean_ratio", "max": 1.1, "severity": "warn"}}},
        "mortality": {"models": ["factor"]},
        "pools": {"pool": pool | {"paths": 100}},
    }
    # The small group needs events in every transition to be fitted.
    busy = portfolio.spells.group_by("person_id").agg(
        kinds=pl.struct("from_state", "to_state").n_unique(),
        last=pl.col("to_state").last(),
        state=pl.col("from_state").last(),
    )
    busy = (
        busy.filter(pl.col("kinds") >= 3, last="dead").sort("person_id").group_by("state", maintain_order=True).head(3)
    )
    few = pl.when(pl.col("person_id").is_in(busy["person_id"].implode())).then(pl.lit("few")).otherwise("race")
    built = build(
        folder,
        settings,
        people=people.with_columns(race=few),
        spells=portfolio.spells,
        mortality=simulate_mortality(default_rng(1)),
    )
    # A second run, for the charts of drift.
    with duckdb.connect(built.path) as database:
        for table in ("run_history", "run_results"):
            database.execute(
                f"insert into {table} select * replace ('0' as run_id,"
                f" started_at - interval 1 day as started_at) from {table}"
            )
    return built


@pytest.fixture(scope="module")
def page(warehouse):
    fairterm.report(warehouse.path, warehouse.path.with_name("report.html"))
    return warehouse.path.with_name("report.html")


def test_the_report_has_every_part_the_warehouses_numbers_and_labels_as_text(warehouse, page):
    text = page.read_text(encoding="utf-8")
    assert len(re.findall("<h2", text)) == 12
    assert "<script" not in text and "&lt;script&gt;alert(1)" in text and "{{ x }}" in text
    assert not re.search(r'(src|href)="(?!#|data:)', text)
    assert f"is {warehouse.value('select max(largest_gap) from frontier where product = ?', 'care'):.1%} under" in text
    words = re.sub(r"\d\.\d+", "", text)
    assert not any(person in words for (person,) in warehouse.rows("select distinct person_id from premiums"))
    assert all("few" not in chart for chart in re.findall("<svg.*?</svg>", text, re.DOTALL))


@pytest.mark.skipif(not BROWSER, reason="there is no Chromium to open the report in")
def test_a_browser_without_a_network_draws_every_chart(page, tmp_path):
    probe = """<script>addEventListener("load", () => console.log("drawn", [...document.querySelectorAll("figure")].map(
        figure => [...figure.querySelectorAll(".role-mark path, .role-mark line")].some(
            mark => mark.getBoundingClientRect().width + mark.getBoundingClientRect().height > 3) ? 1 :
            0).join("")))</script>"""
    text = page.read_text(encoding="utf-8")
    (tmp_path / "probed.html").write_text(
        text.replace("img-src", "script-src 'unsafe-inline'; img-src") + probe, encoding="utf-8"
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --enable-logging=stderr --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    arguments = [*flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [BROWSER, *arguments, (tmp_path / "probed.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    console = re.findall(r'CONSOLE\S* "(.*)", source', shown.stderr)
    assert console == ["drawn " + "1" * text.count("<figure>")]
    assert text.count("<figure>") >= 14


def test_every_published_table_and_column_is_described_and_has_a_rule_for_export(warehouse):
    assert {name for schema, name in tables_of() if schema == "main"} == set(RULES)
    for catalog in ("duckdb_tables()", "duckdb_columns()"):
        described = (
            f"select table_name from {catalog} where schema_name = 'main' and not"
            " internal and coalesce(comment, '') = ''"
        )
        assert warehouse.rows(described) == []


@pytest.fixture(scope="module")
def exported(warehouse):
    fairterm.export(warehouse.path, warehouse.path.with_name("bi.duckdb"))
    return Warehouse(warehouse.path.with_name("bi.duckdb"))


def test_a_default_export_holds_no_ones_attribute(warehouse, exported):
    columns = exported.rows(
        "select table_name, list(column_name) from duckdb_columns() where not internal group by all"
    )
    of_people = {table: names for table, names in columns if {"person_id", "policy_id", "model_point"} & set(names)}
    assert set(of_people) == {"premiums", "declined", "reserves", "input_problems", "claim_prices"}
    for table, names in of_people.items():
        rows = exported.frame(f"from {table}")
        assert not any(label in rows.write_csv() for label in [*GROUPS.values(), "few"])
        if "basis" in names:
            assert "best_estimate" not in (rows.filter(kind="person") if table == "reserves" else rows)["basis"]
    assert exported.value("select count(*) from premiums") * 3 == warehouse.value("select count(*) from premiums") * 2
    assert exported.value("select count(definition) from bases") == 0


def test_a_default_export_keeps_a_small_group_suppressed(warehouse, exported):
    assert 0 < warehouse.value("select people from protected_groups where protected_group = 'few'") < 25
    for table in ("exposures", "cohorts", "basis_weights"):
        assert (
            exported.value(f"select count(*) from {table} where protected_group = 'few'")
            == 0
            < exported.value(f"select count(*) from {table}")
        )
    assert exported.value("select count(*) from actual_vs_expected where level = 'few'") == 0
    assert exported.rows("select distinct people, mean_premium from fairness_groups where protected_group = 'few'") == [
        (None, None)
    ]
    assert exported.value("select comment from duckdb_columns() where column_name = 'largest_gap'").startswith(
        "The largest"
    )


def test_labels_stay_text_in_spreadsheets_and_the_sensitive_tables_can_be_asked_for(warehouse, tmp_path):
    options = {"tables": ["protected_groups", "spells"], "include_sensitive": True}
    for name, format in (("bi.xlsx", None), ("csv", "csv"), ("parquet", None)) * 2:
        assert fairterm.export(warehouse.path, tmp_path / name, format=format, **options).tables == options["tables"]
    assert set(pl.read_excel(tmp_path / "bi.xlsx", sheet_name="protected_groups")["protected_group"]) > set(
        GROUPS.values()
    )
    with zipfile.ZipFile(tmp_path / "bi.xlsx") as book:
        assert not any(re.search(b"<f[ >]", book.read(name)) for name in book.namelist() if "worksheets" in name)
    assert "'=1+1" in pl.read_csv(tmp_path / "csv/protected_groups.csv")["protected_group"]
    assert pl.read_parquet(tmp_path / "parquet/spells.parquet").equals(warehouse.frame("from spells"))
    assert len(list(tmp_path.iterdir())) == 3


def test_an_export_replaces_only_an_earlier_export(warehouse, exported):
    for target in (warehouse.path, warehouse.path.parent):
        with pytest.raises(StorageError, match="not an earlier export"):
            fairterm.export(warehouse.path, target)
    before = exported.path.read_bytes()
    with pytest.raises(InputError, match="Did you mean 'premiums'"):
        fairterm.export(warehouse.path, exported.path, tables=["premium"])
    assert exported.path.read_bytes() == before


@pytest.mark.parametrize(
    "query",
    re.findall("```sql\n(.*?)```", (ROOT / "docs/cookbook.md").read_text(), re.DOTALL),
    ids=lambda query: query[7:40],
)
def test_a_cookbook_query_gives_rows(warehouse, query):
    assert warehouse.rows(query)
