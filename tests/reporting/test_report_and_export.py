"""One study with awkward labels and a very small group: its report, its exports and the cookbook."""

import html
import os
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import duckdb
import fairterm
import numpy as np
import polars as pl
import pytest
import yaml
from fairterm.core.errors import InputError, StorageError
from fairterm.pipeline.project import tables_of
from fairterm.reporting import formats
from fairterm.reporting.disclosure import RULES
from fairterm.reporting.sections import audit, record, summary
from fairterm.reporting.sections.common import Priced
from fairterm.reporting.sections.premiums import premium_chart
from fairterm.reporting.source import open_source
from fairterm.reporting.superset.writing import write_dashboard
from fairterm.simulation.mortality import simulate_mortality

from tests.support.builds import CARE_GRAPH, HISTORIES, ROOT, Warehouse, build
from tests.support.portfolios import CARE, Portfolio

GROUPS = {"a": "=1+1", "b": "<script>alert(1)</script>", "c": "{{ x }} & {=A1}"}
LEAST = 25
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
PUBLISHED = {name for schema, name in tables_of() if schema == "main"}
METHODS = ["best_estimate", "unaware", "discrimination_free"]


def with_a_small_group(portfolio):
    """Its six people have events in every transition, so that it can be fitted."""
    lives = portfolio.spells.group_by("person_id").agg(
        kinds=pl.struct("from_state", "to_state").n_unique(),
        last=pl.col("to_state").last(),
        state=pl.col("from_state").last(),
    )
    busy = lives.filter(pl.col("kinds") >= 3, last="dead").sort("person_id").group_by("state").head(3)
    is_few = pl.col("person_id").is_in(busy["person_id"].implode())
    return portfolio.people.with_columns(
        race=pl.when(is_few).then(pl.lit("few")).otherwise(pl.col("race").replace(GROUPS))
    )


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    portfolio, random = Portfolio.with_strong_proxies(1500, seed=14), np.random.default_rng(1)
    people = with_a_small_group(portfolio)
    claims = pl.Series(random.poisson(1, people.height))
    pool = {"product": "constructor", "basis": "unaware", "age": 70, "profile": {"x1": 0}, "paths": 100}
    settings = {
        "inputs": HISTORIES | {"mortality": {"path": "synthetic.csv"}, "policies": {"path": "policies.csv"}},
        "transitions": CARE_GRAPH,
        "protected": {"attribute": "race"},
        "rates": {"formula": "age + x1"},
        "claims": {"formula": "x1"},
        "bases": {method: {"method": method} for method in METHODS},
        "products": CARE | {"constructor": {"benefits": {"healthy": 1, "disabled": 3}, "interest": 0.03}},
        "profiles": {"typical": {"issue_age": 60, "covariates": {"x1": 0}}},
        "sensitivities": {"low": {"interest": -0.01}},
        "valuation": {"draws": 20},
        "audit": {
            "min_group_size": LEAST,
            "replicates": 50,
            "controls": ["x3"],
            "limits": {"wide": {"metric": "mean_ratio", "max": 1.01, "severity": "warn"}},
        },
        "mortality": {"models": ["factor"]},
        "pools": {"pool": pool | {"members": {"healthy": 90, "disabled": 10}}},
    }
    built = build(
        tmp_path_factory.mktemp("reporting"),
        settings,
        people=people,
        spells=portfolio.spells,
        policies=people.select("race", "x1", "x3", policy_id="person_id", response=claims),
        synthetic=simulate_mortality(random),
    )
    # An earlier run, for the charts of drift, without the time of a second build.
    with duckdb.connect(built.path) as database:
        for table in ("run_history", "run_inputs", "run_results"):
            earlier = "'0' as run_id, started_at - interval 1 day as started_at"
            database.execute(f"insert into {table} select * replace ({earlier}) from {table}")
    return built


@pytest.fixture
def altered(warehouse, tmp_path):
    """A copy of the warehouse after some statements."""

    def alter(sql):
        with duckdb.connect(shutil.copyfile(warehouse.path, tmp_path / "altered.duckdb")) as database:
            database.execute(sql)
        return tmp_path / "altered.duckdb"

    return alter


@pytest.fixture(scope="module")
def page(warehouse):
    fairterm.report(warehouse.path, warehouse.path.with_name("report.html"))
    return warehouse.path.with_name("report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def exported(warehouse):
    fairterm.export(warehouse.path, warehouse.path.with_name("bi.duckdb"))
    return Warehouse(warehouse.path.with_name("bi.duckdb"))


def test_the_report_opens_with_the_largest_gap_and_what_a_reader_must_not_miss(warehouse, page):
    opening = html.unescape("".join(page.split("<h2")[1:3]))
    gap = warehouse.value("select max(largest_gap) from frontier where product = 'care'")
    breaches = warehouse.value("select count(*) from limit_checks where status = 'breached'")
    assert f"pays {gap:.1%} " in opening
    assert f"breached in {breaches} of" in opening
    assert "leave out 1 of the 4 groups" in opening
    assert "Some data is synthetic, as the name of its source says: 'mortality'" in opening
    assert page.count("<h2") == 14


def test_the_report_keeps_labels_as_text_and_needs_nothing_else(page):
    drawings = "".join(re.findall("<svg.*?</svg>", page, re.DOTALL))
    for text in (drawings, re.sub("<svg.*?</svg>", "", page, flags=re.DOTALL)):
        assert all(html.escape(label) in text for label in GROUPS.values())
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!#|data:)', page)


def test_the_report_shows_no_person_and_no_small_group(warehouse, page):
    assert not set(re.findall(r"[\w.]+", page)) & set(warehouse.frame("from premiums")["person_id"])
    assert not any(re.search(r"\bfew\b", chart) for chart in re.findall("<svg.*?</svg>", page, re.DOTALL))
    counts = warehouse.rows("select people from protected_groups where protected_group != 'few' order by 1")
    counted = [int(count.replace(",", "")) for count in re.findall(r" \(([\d,]+)\)</td>", page)]
    assert len(counted) == 3 * (len(counts) - 1)


def test_the_chart_of_premiums_agrees_with_the_input_file(warehouse):
    people = pl.read_csv(warehouse.path.with_name("people.csv"), infer_schema=False)
    expected = (
        warehouse.frame("from premiums where product = 'care'")
        .join(people.select("person_id", "race"), "person_id")
        .group_by("basis", "race", pl.col("issue_age") // 5)
        .agg(pl.len(), pl.col("single_premium").mean())
    )
    with open_source(warehouse.path) as source:
        drawn = premium_chart(Priced(source, "care")).chart.data
    assert expected["len"].min() < LEAST
    large = expected.filter(pl.col("len") >= LEAST).sort("basis", "race", "issue_age")
    assert drawn.sort("panel", "series", "x")["y"].to_list() == pytest.approx(large["single_premium"].to_list())


def test_no_gap_is_claimed_where_only_the_reference_is_large_enough(altered):
    path = altered(
        """
        update fairness_groups set is_suppressed = true, ratio_within_age = null where not is_reference;
        update run_results set ratio_within_age = null where ratio_to_reference != 1;
        update frontier set largest_gap = 0
        """
    )
    with open_source(path) as source:
        assert str(list(summary.summary(source))).count("No gap can be measured") == 3
        assert list(audit.frontier(source)) == []
        assert not any("largest gap" in block.caption for block in record.drift(source))


def test_a_narrow_breach_is_not_rounded_onto_its_limit(altered):
    with open_source(altered("update limit_checks set value = 1.01002 where status = 'breached'")) as source:
        assert list(audit.limits(source))[-1].rows[0][4].startswith("1.01002 ")


def test_inferred_groups_are_said_to_be_inferred(altered, page):
    assert "inferred" not in page
    with open_source(altered("update fairness_groups set is_inferred = true")) as source:
        assert "Groups are inferred, as records of race" in str(list(summary.summary(source)))
        assert "Groups are inferred" in premium_chart(Priced(source, "care")).caption


def test_a_report_is_of_a_warehouse_and_never_replaces_it(warehouse, exported, tmp_path):
    (tmp_path / "link.html").symlink_to(warehouse.path)
    for source, out, message in (
        (warehouse.path, warehouse.path, "must end in .html"),
        (warehouse.path, tmp_path / "link.html", "is the warehouse"),
        (exported.path, tmp_path / "report.html", "is an export"),
    ):
        with pytest.raises(InputError, match=message):
            fairterm.report(source, out)


@pytest.mark.skipif(not BROWSER, reason="there is no Chromium to open the report in")
def test_a_browser_without_a_network_draws_every_chart(page, tmp_path):
    probe = """<script>
        const isVisible = mark => mark.getBoundingClientRect().width + mark.getBoundingClientRect().height > 3;
        const isDrawn = figure => [...figure.querySelectorAll(".role-mark path")].some(isVisible);
        addEventListener("load", () => console.log(
            "drawn", [...document.querySelectorAll("figure")].filter(isDrawn).length,
            "overflow", document.documentElement.scrollWidth > innerWidth
        ));
    </script>"""
    probed = tmp_path / "probed.html"
    probed.write_text(page.replace("img-src", "script-src 'unsafe-inline'; img-src") + probe, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --enable-logging=stderr --dump-dom --window-size=860,900"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    arguments = [*flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run([BROWSER, *arguments, probed.as_uri()], capture_output=True, text=True, timeout=120)
    assert re.findall(r'CONSOLE\S* "(.*)", source', shown.stderr) == [f"drawn {page.count('<figure>')} overflow false"]
    assert page.count("<figure>") >= 20


def test_every_published_table_has_a_rule_for_export_and_is_in_its_exposure():
    assert set(RULES) == PUBLISHED
    exposures = yaml.safe_load((ROOT / "models/_exposures.yml").read_text(encoding="utf-8"))["exposures"]
    needs = {each["name"]: {ref.split("'")[-2] for ref in each["depends_on"]} for each in exposures}
    assert needs["bi_export"] >= PUBLISHED


def test_every_published_table_and_column_is_described(warehouse, exported):
    for database in (warehouse, exported):
        for catalog in ("duckdb_tables()", "duckdb_columns()"):
            bare = f"from {catalog} where schema_name = 'main' and not internal and coalesce(comment, '') = ''"
            assert database.rows(bare) == []
    # This study does not build every subject.
    files = (yaml.safe_load(path.read_text(encoding="utf-8")) for path in ROOT.glob("models/*/_*.yml"))
    models = [model for file in files for model in file.get("models", [])]
    assert {model["name"] for model in models} == PUBLISHED
    assert all(each.get("description") for model in models for each in (model, *model["columns"]))


def test_a_default_export_holds_no_ones_attribute(warehouse, exported):
    columns = exported.rows("select table_name, list(column_name) from duckdb_columns() where not internal group by 1")
    of_people = {table: names for table, names in columns if {"person_id", "policy_id", "model_point"} & set(names)}
    assert set(of_people) == {"premiums", "declined", "reserves", "input_problems", "claim_prices", "covariates"}
    for table, names in of_people.items():
        rows = exported.frame(f"from {table}")
        assert not any(label in rows.write_csv() for label in GROUPS.values())
        if "basis" in names:
            assert "best_estimate" not in (rows.filter(kind="person") if table == "reserves" else rows)["basis"]
    assert exported.frame("from premiums").equals(warehouse.frame("from premiums where basis != 'best_estimate'"))
    assert exported.rows("select count(definition), count(claims_definition) from bases") == [(0, 0)]
    assert "attribute" in exported.value("select distinct withheld from data_dictionary where table_name = 'premiums'")


def test_covariates_are_those_of_the_files_in_the_bands_of_actual_vs_expected(warehouse):
    people = pl.read_csv(warehouse.path.with_name("people.csv"), schema_overrides={"person_id": pl.String})
    wide = warehouse.frame("pivot (from covariates where population = 'people') on covariate using any_value(number) "
                           "group by person_id order by person_id")  # fmt: skip
    assert wide.equals(people.select("person_id", "x1", "x3"))
    by_band = """
        select label, label_order, count(*)::double from covariates
        where population = 'policies' and covariate = 'x1' group by all order by all
    """
    assert warehouse.rows(by_band) == warehouse.rows(
        "select level, level_order, exposure from actual_vs_expected "
        "where basis = 'unaware' and from_state = 'policy' and dimension = 'x1' order by all"
    )


def test_a_default_export_has_the_bands_of_harmless_covariates_and_no_proxy(warehouse, exported):
    counts = "select population, covariate, count(label), count(number) from covariates group by all order by all"
    assert exported.rows(counts) == [("people", "x3", 1500, 0), ("policies", "x3", 1500, 0)]
    assert exported.rows("from transition_rates") == warehouse.rows("from transition_rates")


def test_an_export_says_that_prices_can_give_away_the_covariates_that_it_withholds(warehouse, tmp_path):
    with_prices = fairterm.export(warehouse.path, tmp_path / "bi", tables=["covariates", "premiums"]).notes
    assert any(note.startswith("Covariates withheld: ") and "'x1'" in note for note in with_prices)
    assert any("can be worked out from premiums" in note for note in with_prices)
    without = fairterm.export(warehouse.path, tmp_path / "bi", tables=["covariates", "frontier"]).notes
    assert not any("worked out" in note for note in without)


def test_a_typical_person_of_few_people_is_not_exported(altered, tmp_path):
    path = altered(
        f"""
        insert into main_fairterm.typical_person values ('x1', 0.5, '0.5', {LEAST - 1});
        insert into covariates values ('typical', 'typical', 'x1', 0.5, '0.5', null, false)
        """
    )
    fairterm.export(path, tmp_path / "bi", tables=["covariates", "transition_rates"])
    assert pl.read_parquet(tmp_path / "bi/transition_rates.parquet").is_empty()
    assert "typical" not in pl.read_parquet(tmp_path / "bi/covariates.parquet")["population"]


def test_a_default_export_has_no_figure_of_a_small_group(warehouse, exported):
    assert 0 < warehouse.value("select people from protected_groups where protected_group = 'few'") < LEAST
    for (table,) in exported.rows("select table_name from duckdb_columns() where column_name = 'protected_group'"):
        rows = exported.frame(f"from {table} where protected_group = 'few'").drop("minimum", "maximum", strict=False)
        assert not any(column.count() for column in rows if column.dtype.is_numeric()), table
    for named in ("actual_vs_expected where level = 'few'", "coefficients where term like '%few%'"):
        assert warehouse.rows(f"from {named}") and not exported.rows(f"from {named}")


def test_peoples_prices_less_the_groups_shown_leave_no_one_or_many(warehouse, exported):
    """Or else what is left is a few people's prices, by which they can be found."""
    left_over = """
        with cells as (
            select age_band, protected_group, people from fairness_metrics_by_age
            where basis = 'unaware' and product = 'care' and metric = 'mean_premium'
        ), totals as (
            select protected_group, people from fairness_groups where basis = 'unaware' and product = 'care'
        ), buyers as (
            select format('{}-{}', issue_age // 10 * 10, issue_age // 10 * 10 + 9) as age_band, count(*) as people
            from premiums where basis = 'unaware' and product = 'care' group by all
        ), shown as (from cells where people >= $1)
        select any_value(buyers.people) - sum(shown.people) from buyers join shown using (age_band) group by age_band
        union all
        select any_value(totals.people) - sum(shown.people) from totals join shown using (protected_group)
        group by protected_group
        union all
        select (select sum(people) from buyers) - sum(people) from totals where people >= $1
    """
    assert any(0 < people < LEAST for (people,) in warehouse.rows(left_over, LEAST))
    rests = [people for (people,) in exported.rows(left_over, LEAST)]
    assert len(rests) > 3 and not any(0 < people < LEAST for people in rests)
    gaps = "select basis, product, protected_group, ratio_within_age from fairness_groups"
    assert exported.rows(gaps) == warehouse.rows(gaps)


def test_a_lone_buyers_group_shows_in_no_table(altered, tmp_path):
    path = altered(
        """
        delete from fairness_groups where product = 'care' and protected_group != 'few';
        delete from fairness_metrics_by_age where product = 'care' and protected_group != 'few';
        delete from run_results where product = 'care' and protected_group != 'few';
        update fairness_groups set people = 1 where product = 'care';
        update protected_groups set people_to_price = (protected_group = 'few')::int
        """
    )
    for table in fairterm.export(path, tmp_path / "bi").tables:
        rows = pl.read_parquet(tmp_path / "bi" / f"{table}.parquet")
        if "product" in rows and table not in ("reserves", "rate_cards"):
            rows = rows.filter(product="care")
            assert "protected_group" not in rows or set(rows["protected_group"]) <= {"all"}, table
            assert "basis" not in rows or "best_estimate" not in rows["basis"], table
    assert pl.read_parquet(tmp_path / "bi/protected_groups.parquet")["people_to_price"].count() == 0


def test_labels_stay_text_in_spreadsheets_and_the_sensitive_tables_can_be_asked_for(warehouse, tmp_path):
    options = {"tables": ["protected_groups", "spells"], "include_sensitive": True}
    for name, format in (("bi.xlsx", None), ("csv", "csv"), ("parquet", None), ("bi.duckdb", None)) * 2:
        assert fairterm.export(warehouse.path, tmp_path / name, format=format, **options).tables == options["tables"]
    labels = pl.read_excel(tmp_path / "bi.xlsx", sheet_name="protected_groups")["protected_group"]
    assert set(labels) == {*GROUPS.values(), "few"}
    with zipfile.ZipFile(tmp_path / "bi.xlsx") as book:
        assert not any(re.search(b"<f[ >]", book.read(name)) for name in book.namelist() if "worksheets" in name)
    assert "'=1+1" in pl.read_csv(tmp_path / "csv/protected_groups.csv")["protected_group"]
    spells = warehouse.frame("from spells")
    assert pl.read_parquet(tmp_path / "parquet/spells.parquet").equals(spells)
    assert pl.read_csv(tmp_path / "csv/spells.csv", schema=spells.schema).equals(spells)
    assert len(list(tmp_path.iterdir())) == 4


def test_an_export_replaces_only_an_earlier_export(warehouse, exported, tmp_path):
    fairterm.export(warehouse.path, tmp_path / "added_to", tables=["bases"])
    (tmp_path / "added_to/bases.xlsx").write_text("mine")
    (tmp_path / "alike").mkdir()
    (tmp_path / "alike/data_dictionary.csv").write_text("table_name\nmine\n")
    pl.DataFrame({"mine": [1]}).write_excel(tmp_path / "mine.xlsx")
    with duckdb.connect(shutil.copyfile(exported.path, tmp_path / "added_to.duckdb")) as database:
        database.execute("create view mine as from premiums")
    for target in (warehouse.path, warehouse.path.parent, *tmp_path.iterdir()):
        with pytest.raises(StorageError, match="not an earlier export"):
            fairterm.export(warehouse.path, target)


def test_a_failed_export_leaves_the_earlier_one(warehouse, tmp_path, monkeypatch):
    def fill_the_disk(tables, folder):
        parquet.write([next(tables)], folder)
        raise OSError("No space left on device")

    parquet = formats.FORMATS["parquet"]
    fairterm.export(warehouse.path, tmp_path / "bi", tables=["bases"])
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    monkeypatch.setitem(formats.FORMATS, "parquet", replace(parquet, write=fill_the_disk))
    with pytest.raises(StorageError, match="No space"):
        fairterm.export(warehouse.path, tmp_path / "bi", tables=["proxies"])
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("bi", {"tables": ["premium"]}, "Did you mean 'premiums'"),
        ("bi", {"tables": ["spells"]}, "add --include-sensitive"),
        ("bi", {"format": "xls"}, "not one of the formats"),
        ("bi", {"format": "xlsx"}, "must end in .xlsx"),
        ("bi.csv", {}, "is a folder"),
    ],
)
def test_a_bad_request_names_its_remedy(warehouse, tmp_path, out, options, message):
    with pytest.raises(InputError, match=message):
        fairterm.export(warehouse.path, tmp_path / out, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "query",
    re.findall("```sql\n(.*?)```", (ROOT / "docs/cookbook.md").read_text(encoding="utf-8"), re.DOTALL),
    ids=lambda query: query[7:40],
)
def test_a_cookbook_query_gives_rows_in_the_warehouse_and_in_an_export(warehouse, exported, query):
    assert warehouse.rows(query) and exported.rows(query)


def test_the_dashboards_queries_run_on_the_export_and_show_no_small_group(warehouse, exported, tmp_path):
    write_dashboard(tmp_path / "dashboard.zip", exported.path, None, None)
    with zipfile.ZipFile(tmp_path / "dashboard.zip") as archive:
        documents = {name: yaml.safe_load(archive.read(name)) for name in archive.namelist()}
    assert documents["fairterm/databases/export.yaml"]["sqlalchemy_uri"].endswith("bi.duckdb?access_mode=read_only")
    datasets = {Path(name).stem: each for name, each in documents.items() if "/datasets/" in name}
    for dataset in datasets.values():
        rows = exported.frame(dataset["sql"])
        assert rows.height and set(rows.columns) == {each["column_name"] for each in dataset["columns"]}
    small = warehouse.value("select min(protected_group) from fairness_groups where is_suppressed")
    assert small and small not in exported.frame(datasets["gaps"]["sql"])["protected_group"]
    with pytest.raises(InputError, match="must not be given a warehouse"):
        write_dashboard(tmp_path / "other.zip", warehouse.path, None, None)
