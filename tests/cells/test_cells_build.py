"""The manual's study of cells, built once: its prices, report, export and quotes."""

import fairterm
import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.reporting.sharing import share

from tests.manual.blocks import merged, settings_in
from tests.support.builds import FEW_DRAWS, Warehouse, build, run_here

DEATH_RATES, LAPSE_RATE = {"F": 0.01, "M": 0.02, "X": 0.02}, 0.05
APPLICANTS = pl.DataFrame(
    {
        "person_id": range(40),
        "issue_age": [40, 50] * 20,
        "sex": ["F"] * 20 + ["M"] * 20,
        "smoker": ["no"] * 30 + ["yes"] * 10,
    }
)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    """The group X has many cells, but could be a single person."""
    rows = [
        (f"{age}-{age + 4}", sex, smoker, years, years * rate * factor, years * LAPSE_RATE)
        for age in range(30, 70, 5)
        for smoker, factor in (("no", 1), ("yes", 2))
        for (sex, rate), years in zip(DEATH_RATES.items(), (5000, 4000, 2), strict=True)
    ]
    cells = pl.DataFrame(rows, ["age_band", "sex", "smoker", "life_years", "deaths", "lapses"], orient="row")
    totals = cells.with_columns(sex=pl.lit("Total")).group_by("age_band", "sex", "smoker").sum()
    more = {
        "bases": {"unisex": {"weights": {"X": 0}}},
        "profiles": {"smoker": {"issue_age": 40, "covariates": {"smoker": "yes"}}},
    }
    settings = merged(settings_in("cells.md", "cells:"), more | FEW_DRAWS)
    return build(tmp_path_factory.mktemp("cells"), settings, industry=pl.concat([cells, totals]), applicants=APPLICANTS)


def test_premiums_rate_cards_and_quotes_are_in_proportion_to_the_chance_of_death(warehouse):
    def chance(rate):
        """Discounted, but for the timing within a year, which is the same for all."""
        leaving = rate + LAPSE_RATE
        return rate / leaving * -np.expm1(-leaving) * np.sum((np.exp(-leaving) / 1.03) ** np.arange(10))

    premiums = warehouse.frame("from premiums where basis = 'unisex' order by person_id::int")["single_premium"]
    assert 100_000 * chance(0.015) / 1.03 * 0.9999 < premiums[0] < 100_000 * chance(0.015)
    assert premiums[39] / premiums[0] == pytest.approx(chance(0.03) / chance(0.015), rel=1e-4)
    card = warehouse.value("select single_premium from rate_cards where basis = 'unisex' and issue_age = 50")
    assert card == pytest.approx(premiums[39])
    quoted = fairterm.quote(warehouse.path, APPLICANTS.drop("sex"), bases=["unisex"]).prices
    assert quoted["single_premium"].to_list() == pytest.approx(premiums.to_list())


def test_the_audit_is_of_the_applicants_and_no_cell_passes_for_a_person(warehouse, tmp_path):
    groups = "select protected_group, people from fairness_groups where basis = 'unisex' order by 1"
    assert warehouse.rows(groups) == [("F", 20), ("M", 20)]
    for table in ("spells", "person_periods", "cohorts", "covariates where population = 'people'"):
        assert not warehouse.rows(f"from {table}")
    assert not warehouse.rows("from fairness_metrics where metric = 'actual_to_expected'")
    assert warehouse.rows("select distinct excess_deviance from frontier") == [(None,)]
    with pytest.raises(InputError, match="fitted to cells"):
        share(warehouse.path, "unisex", "sex", tmp_path / "out", tmp_path / "encoder.json")


def test_an_export_withholds_a_group_that_could_be_few_people(warehouse, tmp_path):
    run_here("export", warehouse.path, "--out", tmp_path / "out.duckdb")
    exported = Warehouse(tmp_path / "out.duckdb")
    assert exported.rows("select distinct protected_group from exposures order by 1") == [("F",), ("M",)]
    assert exported.rows("select distinct term from coefficients where term like 'sex%'") == [("sex[T.M]",)]
    shown = exported.frame("from actual_vs_expected where basis = 'best_estimate'")
    assert {"F", "30-34", "yes"} <= set(shown["level"]) and "X" not in shown["level"]


def test_the_report_shows_the_fit_and_what_was_assumed(warehouse, tmp_path):
    run_here("report", warehouse.path, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Crude rates" in page and "each band is put at the mean" in page
