"""The tutorial, block by block, with the figures that it states."""

import re
import runpy
import sys

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
import yaml
from fairterm.study.loading import parse_settings

from tests.manual.blocks import BLOCKS, PAGES, merged
from tests.support.builds import ROOT, Warehouse, run_here
from tests.support.models import Models

PAGE = PAGES["tutorial.md"]
_ALL = [block for block in BLOCKS if block.page == "tutorial.md"]
_SPLIT = next(index for index, block in enumerate(_ALL) if "examples/census" in block.text)
COHORT, CENSUS = _ALL[:_SPLIT], _ALL[_SPLIT:]


def run_block(block, monkeypatch):
    for words in block.commands():
        if words[:2] == ["python", "-c"]:
            exec(words[2], {})
        elif words[0] == "python":
            monkeypatch.setattr(sys, "argv", words[1:])
            runpy.run_path(ROOT / words[1], run_name="__main__")
        else:
            run_here(*words[1:])


def test_the_cohort_goes_from_init_to_the_rate_card_and_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init, shown, edits, *rest = COHORT
    run_block(init, monkeypatch)
    text = (tmp_path / "study.yml").read_text()
    written = parse_settings(text, "study.yml")
    assert merged(written, parse_settings(shown.text, "page")) == written and "unconfirmed" not in written
    assert re.search("# .*", shown.text)[0] in text
    (tmp_path / "study.yml").write_text(yaml.safe_dump(written | parse_settings(edits.text, "page")))
    warehouse = Warehouse(tmp_path / "prices.duckdb")
    cards = [warehouse.rows(each.text) if each.language == "sql" else run_block(each, monkeypatch) for each in rest]
    at_60, fair_card = filter(None, cards)
    assert "discrimination_free" in (tmp_path / "report.html").read_text()
    assert all(lower < premium < upper for _, premium, lower, upper in fair_card)

    premiums = {(basis, profile): premium for basis, profile, premium in at_60}
    assert premiums["unaware", "man"] == pytest.approx(
        unaware_premium(pl.read_csv("flchain.csv", infer_schema_length=None)), abs=1
    )
    for basis in ("best_estimate", "discrimination_free", "unaware"):
        assert f"| `{basis}` | {premiums[basis, 'man']:,.0f} | {premiums[basis, 'woman']:,.0f} |" in PAGE, premiums
    gaps = dict(warehouse.rows("select basis, ratio_within_age from fairness_groups where protected_group = 'M'"))
    assert re.findall(r"([\d.]+) times", PAGE) == [
        f"{gaps[each]:.2f}" for each in ("best_estimate", "discrimination_free")
    ]


def unaware_premium(people):
    """From statsmodels on a row for each year of age, and the formula for term cover."""
    years = pl.col("futime") / 365.25
    rows = people.with_columns(lived=pl.int_ranges(years.ceil().clip(1).cast(int))).explode("lived")
    rows = rows.with_columns(
        exposure=(years - pl.col("lived")).clip(1e-12, 1), dies=pl.col("death") * (years - pl.col("lived") <= 1)
    )
    design = rows.select(pl.lit(1.0), pl.col("age") + pl.col("lived"), pl.col("kappa").log(), "mgus").to_numpy()
    fit = sm.GLM(rows["dies"].to_numpy(), design, sm.families.Poisson(), exposure=rows["exposure"].to_numpy()).fit()
    rates = np.exp([fit.params @ [1, age, np.log(1.3), 0] for age in range(60, 70)])
    alive = np.exp(rates - rates.cumsum()) / 1.03 ** np.arange(10)
    return 100_000 * (alive * -np.expm1(-rates)).sum() / 1.03 / alive.sum()


def test_the_census_gives_back_its_lapse_rates(tmp_path, monkeypatch):
    """The models run without dbt, in place of the page's build."""
    monkeypatch.chdir(tmp_path)
    init, edits, build, query = CENSUS
    run_block(init, monkeypatch)
    written = parse_settings((tmp_path / "census.yml").read_text(), "census.yml")
    assert list(written.pop("unconfirmed")) == ["window.end_date"] and written["protected"] == {"attribute": "Gender"}
    assert build.commands()[0][:3] == ["fairterm", "build", "census.yml"]
    models = Models(tmp_path, written | parse_settings(edits.text, "page"))
    assert set(models["input_problems"]["action"]) == {"noted"}
    rates = models.relation("exposures").query("found", query.text).fetchall()
    assert [rate for _, rate in rates] == pytest.approx([0.15, 0.08, 0.04], rel=0.12)
