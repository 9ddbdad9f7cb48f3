"""Every example of the README and the manual is run. A new YAML block needs a place in `EXAMPLES` or `APART`."""

import re
import runpy
import shutil
import sys
from functools import cache
from pathlib import Path

import fairterm
import numpy as np
import polars as pl
import pytest
import typer
from fairterm.cli import app
from fairterm.core.errors import InputError
from fairterm.formula.expressions import FUNCTIONS
from fairterm.study.loading import load_study, parse_settings
from fairterm.valuation.offers import offers

from tests.manual.blocks import BLOCKS, PAGES, merged, settings_in, yaml_blocks
from tests.manual.studies import BY_RACE, CARE, EXAMPLES, SMALL_NETWORK, portfolio_files
from tests.support.builds import ROOT, Warehouse, run_here, study_of
from tests.support.census import write_tables
from tests.support.portfolios import Portfolio, experience_of, fit
from tests.support.standard_tables import Table, xtbml

DATABASES = "databases.md"
# YAML with a test of its own below.
APART = {
    "rates": ("rates.md", "overrides"),
    "smooths": ("smooths.md", "shrink"),
    "privacy": ("privacy.md", "keep_probability"),
    "boosted": ("trees.md", "boosted:"),
    "monotone": ("trees.md", "monotone:"),
    "dbt": ("dbt.md", "vars:"),
    # tests/cells builds this one.
    "cells": ("cells.md", "cells:"),
    # tests/lives runs these.
    **{name: ("lives.md", f"{name}.csv") for name in ("census", "mgus2", "colon")},
    # tests/outside has these settings.
    "chances": ("outside.md", "probabilities:"),
    "select": ("standard_tables.md", "files:"),
    "improved": ("standard_tables.md", "improvement:"),
    # tests/postgres runs this page.
    "database": (DATABASES, "database:"),
    "cluster": ("scale.md", "master:"),
}
# These set up or measure the machine.
NOT_RUN = re.compile(r"(make|pip|source|python -m benchmarks|python install.py)\b")
# tests/spark and tests/warehouse run these slow builds, so here their command lines are only parsed.
BUILT_ELSEWHERE = {"spark", "examples/mgus2/study.yml"}
# test_tutorial.py runs this page, and with it the README's build of a study that `init` wrote.
TUTORIAL = "tutorial.md"
# tests/reporting runs its queries.
COOKBOOK = "cookbook.md"
# The study on which a page's commands, queries and Python run, if it is not `prices`.
STUDY_OF_PAGE = {
    "bi.md": "motor",
    "clocks.md": "sickness",
    "comparing.md": "motor",
    "forecasts.md": "mortality",
    "mortality.md": "mortality",
    "operations.md": "first",
    "outside.md": "tariff",
    "panel.md": "panel",
    "pools.md": "given",
    "trend.md": "trend",
}
TABLE_OF_SETTING = {
    "claims": "claim_prices",
    "mortality": "factor_errors",
    "pools": "pool_summary",
    "profiles": "rate_cards",
    "sensitivities": "sensitivities",
}


def is_code(block):
    if block.page == TUTORIAL:
        return False
    return block.is_shell or block.language == "python" or (block.language == "sql" and block.page != COOKBOOK)


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """Each study is written once, and built once: by the commands of a page, or else on first use."""

    @cache
    def written(name):
        folder = tmp_path_factory.mktemp(name)
        EXAMPLES[name].write(folder)
        if name == "given":
            run_here("basis", get("prices") / "prices.duckdb", "discrimination_free", "--out", folder / "approved.json")
        return folder

    def get(name, built=True):
        folder = written(name)
        if built and not (folder / EXAMPLES[name].warehouse).exists():
            fairterm.build(folder / "study.yml", folder / EXAMPLES[name].warehouse)
        return folder

    return get


def run_command(words, capsys, monkeypatch, may_build):
    if NOT_RUN.match(" ".join(words)):
        return
    if words[0] == "python":
        monkeypatch.setattr(sys, "argv", words[1:])
        runpy.run_path(words[1], run_name="__main__")
        return
    assert words[0] == "fairterm", f"No rule says how to run {words}."
    if words[1] == "build" and (BUILT_ELSEWHERE & set(words) or not may_build):
        assert Path(
            typer.main.get_command(app).commands["build"].make_context("build", words[2:]).params["study"]
        ).exists()
        return
    capsys.readouterr()
    run_here(*words[1:])
    if words[1] in ("query", "sql"):
        assert len(capsys.readouterr().out.splitlines()) > 2, f"{words} shows no rows."


def test_every_block_is_covered():
    places = [*APART.values(), *(each for example in EXAMPLES.values() for each in example.fragments)]
    placed = [block for place in places for block in yaml_blocks(*place)]
    others = [block for block in BLOCKS if not (is_code(block) or block in placed or block.is_diagram)]
    # These are for Windows.
    others = [block for block in others if block.language != "powershell"]
    others = [block for block in others if block.page != TUTORIAL]
    assert [block for block in others if (block.page, block.language) != (COOKBOOK, "sql")] == []
    assert 2 * len(BLOCKS) == sum(len(re.findall("^ *(```|~~~)", text, re.MULTILINE)) for text in PAGES.values())


@pytest.mark.parametrize("page", sorted({block.page for block in BLOCKS if is_code(block)} - {DATABASES}))
def test_a_pages_commands_queries_and_python_run_in_order(page, folder_of, tmp_path, capsys, monkeypatch):
    name, blocks = STUDY_OF_PAGE.get(page, "prices"), [each for each in BLOCKS if each.page == page and is_code(each)]
    if page in STUDY_OF_PAGE:
        folder = folder_of(name, built=not any("fairterm build" in block.text for block in blocks))
    else:
        folder = shutil.copytree(folder_of(name), tmp_path / "study")
        shutil.copytree(ROOT / "examples/mgus2", folder / "examples/mgus2")
        shutil.copy(folder / "people.csv", folder / "members.csv")
        shutil.copy(folder / "prices.duckdb", folder / "fairterm.duckdb")
    if has_init := any("fairterm init" in block.text for block in blocks):
        (folder / "study.yml").unlink()
        runpy.run_path(ROOT / "examples/census/prepare.py")["write_files"](folder)
    if page == "infer.md":
        write_tables(folder / "census")
        (folder / "customers.csv").write_text(
            "person_id,surname,first_name,zip,price,region\n1,Smith,Jose,2134,9,east\n"
        )
    monkeypatch.chdir(folder)
    names = {"applicants": portfolio_files()["applicants"]}
    for block in blocks:
        if block.language == "sql":
            assert Warehouse(folder / EXAMPLES[name].warehouse).rows(block.text), block.text
        elif block.language == "python":
            exec(block.text, names)
        else:
            for words in block.commands():
                run_command(words, capsys, monkeypatch, may_build=not has_init)
                assert "--out" not in words or (folder / words[words.index("--out") + 1]).exists()


def test_outside_prices_are_reported_limited_recorded_and_exported(folder_of, tmp_path):
    warehouse = folder_of("tariff") / "prices.duckdb"
    ratio = Warehouse(warehouse).value("select ratio_to_reference from run_results where protected_group = 'female'")
    fairterm.report(warehouse, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert f"female pays {ratio - 1:.1%} more than male" in page
    assert "At equal controls" in page and "gap: adjusted_ratio" in page and "adds to a group" in page
    fairterm.export(warehouse, tmp_path / "bi.duckdb")
    for table in ("fairness_groups", "fairness_metrics", "gap_drivers", "limit_checks", "run_results"):
        assert Warehouse(tmp_path / "bi.duckdb").rows(f"from {table}") == Warehouse(warehouse).rows(f"from {table}")


def test_alternatives_are_reported_and_exported_but_not_quoted(folder_of, tmp_path):
    warehouse = folder_of("motor") / "prices.duckdb"
    fairterm.report(warehouse, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "in place of outside" in page and "unaware without each covariate" in page
    error = Warehouse(warehouse).value("select gap_change_error from alternatives where basis = 'unaware'")
    assert f">{100 * error:.2f}<" in page
    fairterm.export(warehouse, tmp_path / "bi.duckdb")
    exported = Warehouse(tmp_path / "bi.duckdb")
    for table in ("tariffs", "alternatives", "covariate_drops", "tariff_shifts"):
        assert exported.rows(f"from {table}") == Warehouse(warehouse).rows(f"from {table}") != []
    assert not exported.rows("from duckdb_tables() where table_name = 'tariff_prices'")
    with pytest.raises(InputError, match="cannot be quoted"):
        fairterm.quote(warehouse, folder_of("motor") / "policies.csv", bases=["levelled"])


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name not in ("tariff", "applications")])
def test_yaml_prices_every_product_on_every_basis(name, folder_of):
    folder = folder_of(name)
    study, warehouse = load_study(folder / "study.yml"), Warehouse(folder / EXAMPLES[name].warehouse)
    prices = (
        "select basis, 'claims', price from claim_prices"
        if study.claims
        else "select basis, product, single_premium from premiums"
    )
    priced = {(basis, product) for basis, product, price in warehouse.rows(prices) if price > 0}
    assert priced and priced >= {(basis, product) for basis in study.bases for product in study.product_names}
    tables = [
        table
        for setting, table in TABLE_OF_SETTING.items()
        if getattr(study, setting) and setting in study.model_fields_set
    ]
    for table in [*tables, *(["limit_checks"] if study.audit.limits else [])]:
        assert warehouse.value(f"select count(*) from {table}"), table


def test_the_sickness_example_gives_the_figures_on_its_page(folder_of):
    warehouse = Warehouse(folder_of("sickness") / "prices.duckdb")
    shown = re.findall(r"^\| (?:At|Off) work.* \| ([\d,]+) \| ([\d,]+) \|$", PAGES["clocks.md"], re.MULTILINE)
    for column, basis in enumerate(["by_age_alone", "with_clock"]):
        found = warehouse.rows("select single_premium from premiums where basis = ? order by 1", basis)
        assert [each for (each,) in found] == pytest.approx([int(row[column].replace(",", "")) for row in shown], abs=1)


def test_own_experience_is_reported_and_quoted_as_it_was_built(folder_of, tmp_path):
    warehouse = folder_of("own") / "prices.duckdb"
    run_here("report", warehouse, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Ratio by amount" in page and "sex[female]" in page
    built = Warehouse(warehouse).frame("from premiums where issue_state = 'healthy' order by basis, person_id")
    people = pl.read_csv(folder_of("own") / "people.csv", schema_overrides={"person_id": pl.String})
    applicants = people.drop("income").join(built.filter(basis="own").select("person_id", "issue_age"), "person_id")
    quoted = fairterm.quote(warehouse, applicants).prices.sort("basis", "person_id")
    assert quoted["single_premium"].to_numpy() == pytest.approx(built["single_premium"].to_numpy())


def assert_prices(settings, people, spells):
    """Fits and prices without dbt, which takes milliseconds. Returns the bases."""
    study = study_of(**merged(merged(BY_RACE, CARE), settings))
    experience = experience_of(people, spells, "race")
    bases = fit(study, experience)
    assert set(bases) == set(study.bases)
    for basis in bases.values():
        prices = next(offers(study)).unit_prices(basis, experience.people.covariates[:20])
        assert np.isfinite(prices).all() and (prices > 0).all()
    return bases


@pytest.fixture(scope="module")
def portfolio():
    return Portfolio.of_demo(1500, seed=2)


def test_the_first_example_of_rates_is_fitted_with_a_column_of_text(portfolio):
    settings = merged(settings_in(*APART["rates"]), {"bases": {"fair_network": SMALL_NETWORK}})
    assert_prices(settings, portfolio.people.rename({"smoked": "smoker"}), portfolio.spells)


@pytest.mark.parametrize("name", ["boosted", "monotone"])
def test_the_examples_of_trees_are_fitted(portfolio, name):
    settings = merged(settings_in(*APART[name]), {"rates": {"formula": "age + bmi"}})
    assert_prices(settings, portfolio.people, portfolio.spells)


def test_the_example_of_smooths_is_fitted(portfolio):
    settings = settings_in(*APART["smooths"]) | {"bases": {"plain": {"method": "unaware"}}}
    assert assert_prices(settings, portfolio.people, portfolio.spells)["plain"].model.parameters_saved > 10


def test_the_example_of_privacy_is_fitted(portfolio):
    noisy = portfolio.recorded(np.random.default_rng(1), keep=0.8)
    bases = assert_prices(settings_in(*APART["privacy"]), noisy.people, noisy.spells)
    assert bases["best_estimate"].model.mixture.keep_probability == 0.8


def test_the_dbt_example_is_part_of_the_project_that_tests_warehouse_builds():
    text = (ROOT / "examples/dbt_consumer/dbt_project.yml").read_text()
    # A model may be named with or without ref().
    project = parse_settings(re.sub(r"ref\('(\w+)'\)", r"\1", text), "dbt_project.yml")
    built, shown = project["vars"]["study"], settings_in(*APART["dbt"])["vars"]["study"]
    assert merged(built, shown | {"name": built["name"]}) == built


def test_the_examples_of_standard_tables_are_priced(tmp_path):
    select, improved = (settings_in(*APART[name]) for name in ("select", "improved"))
    for number in (3265, 3266, 3125, 3610):
        shutil.copy(xtbml(number), tmp_path)
    term = select["products"]["term_10"]
    table = Table(tmp_path, None, select.pop("bases")["vbt"]["rates"], **select)
    (premium,) = table.premiums(term, issue_age=[45], sex="male")
    assert f"{premium:,.2f} for a man aged 45" in PAGES["standard_tables.md"]
    table = Table(tmp_path, None, improved.pop("bases")["pensioners"]["rates"], **improved)
    assert 0 < table.premiums(term, issue_age=[65])[0] < 1e6


def test_the_example_that_needs_a_cluster_is_a_valid_study():
    assert not study_of(**settings_in(*APART["cluster"])).engine.spark.is_local


def formula_examples():
    """The code in the table of formulas. A bare function or operator gets arguments."""
    section = PAGES["rates.md"].split("## Formulas")[1].split("\n## ")[0]
    spans = [span for line in section.splitlines() if line.startswith("|") for span in re.findall("`([^`]+)`", line)]
    arguments = {1: "x - 70", 2: "x, 70", 3: "x, 60, 80"}
    completed = {name: f"{name}({arguments[count]})" for name, (_, count) in FUNCTIONS.items()}
    completed |= {name: f"{name}(x / 50)" for name in ("exp", "log", "log10", "log1p", "log2", "sqrt")}
    completed |= {
        "cr": "cr(x, df=3)",
        "==": "I(region == 'south')",
        "<": "I(x < 70)",
        "in [...]": "I(code in [1, 2])",
        "and": "I(x > 70 and bmi > 25)",
        "or": "I(x > 70 or bmi > 25)",
        "not": "I(not x > 70)",
    }
    # The table names is_missing for a product's condition only.
    return [completed.get(span, span) for span in spans if span != "is_missing"]


@pytest.mark.parametrize("term", formula_examples())
def test_a_term_in_the_table_of_formulas_is_fitted(portfolio, term):
    random, count = np.random.default_rng(1), portfolio.people.height
    people = portfolio.people.with_columns(
        x=random.uniform(50, 90, count), code=pl.Series(random.integers(1, 5, count))
    )
    settings = {"rates": {"formula": f"age + {term}"}, "bases": {"plain": {"method": "unaware"}}}
    (basis,) = assert_prices(settings, people, portfolio.spells).values()
    assert len(basis.model.transitions[0].coefficients) > 2
