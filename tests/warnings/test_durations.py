"""Actual against expected by years since entry and by time in state, where the study declares no such clock."""

import numpy as np
import polars as pl
import pytest
from fairterm.simulation.histories import interview

from tests.support.builds import CARE_GRAPH, HISTORIES
from tests.support.models import Models
from tests.support.portfolios import OBSERVED, Portfolio

PORTFOLIO = Portfolio.of_demo(600, 3)
WEIGHTS = np.random.default_rng(3).integers(1, 4, 600)
PEOPLE = PORTFOLIO.people.with_columns(weight=WEIGHTS, cover=1000.0 * WEIGHTS[::-1])
FIGURES = ["exposure", "actual", "expected", "actual_by_amount", "expected_by_amount"]


def compared(folder, tables=None, **settings):
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH, "experience": {"amount": "cover"}} | settings
    return Models(folder, settings, **{"people": PEOPLE, "spells": PORTFOLIO.spells} | (tables or {}))[
        "actual_vs_expected"
    ]


def by_hand(origin, target, since, low, high):
    """Weighted years at risk and events in a band of time since the age `since`."""
    stays = PORTFOLIO.spells.with_columns(since=since).join(PEOPLE, "person_id").filter(from_state=origin)
    start, end = (pl.col(name) - pl.col("since") for name in ("start_age", "end_age"))
    years = end.clip(low, high) - start.clip(low, high)
    ended = (pl.col("to_state") == target) & (end > low) & (end <= high)
    return stays.select((years * pl.col("weight")).sum(), events=(ended * pl.col("weight")).sum()).row(0)


def assert_sums_to_overall(table, dimension):
    for (transition,), own in table.filter(dimension=dimension).group_by("transition"):
        overall = table.filter(dimension="overall", transition=transition)
        assert own[FIGURES].sum().row(0) == pytest.approx(overall[FIGURES].row(0))


def test_exposure_and_events_are_those_of_the_spells_in_each_band(tmp_path):
    table = compared(tmp_path, rates={"formula": "age + sex"})
    entry = pl.col("start_age").min().over("person_id")
    moved_in = pl.when(pl.col("start_age") > entry).then("start_age")
    for dimension, since in (("years_since_entry", entry), ("time_in_state", moved_in)):
        bands = table.filter(pl.col("level") != "unknown", dimension=dimension)
        assert bands.height >= 24
        for row in bands.iter_rows(named=True):
            low, high = map(float, row["level"].replace("+", "-200").split("-"))
            expected = by_hand(row["from_state"], row["to_state"], since, low, high)
            assert (row["exposure"], row["actual"]) == pytest.approx(expected)
        assert_sums_to_overall(table, dimension)


def test_expected_events_are_those_that_a_declared_clock_gives(tmp_path):
    table = compared(tmp_path, clocks={"policy_year": {"last": 4}})
    declared, own = (
        table.filter(dimension=name, level=level)
        for name, level in (("policy_year", "3"), ("years_since_entry", "2-3"))
    )
    assert own.height == 4
    assert own["expected"].to_list() == pytest.approx(declared["expected"].to_list())


def test_covariates_that_change_give_each_band_its_own_rates(tmp_path):
    spells = PORTFOLIO.spells.with_columns(score=np.random.default_rng(0).normal(size=PORTFOLIO.spells.height))
    rates = {"formula": "age + score", "changing": ["score"]}
    table = compared(tmp_path, {"spells": spells}, rates=rates, clocks={"policy_year": {"last": 4}})
    declared, own = (
        table.filter(dimension=name, level=level)
        for name, level in (("policy_year", "2"), ("years_since_entry", "1-2"))
    )
    assert own.height == 4
    assert own["expected"].to_list() == pytest.approx(declared["expected"].to_list())


@pytest.mark.parametrize(
    ("likelihood", "targets"), [("midpoint", {"dead"}), ("panel", {"dead", "disabled", "healthy"})]
)
def test_visits_show_only_what_they_can(likelihood, targets, tmp_path):
    visits = {"observations": interview(PORTFOLIO.spells)}
    table = compared(tmp_path, visits, inputs=OBSERVED, rates={"likelihood": likelihood})
    assert set(table.filter(dimension="years_since_entry")["to_state"]) == targets
    assert "time_in_state" not in table["dimension"]
    assert_sums_to_overall(table, "years_since_entry")


def test_a_covariate_keeps_its_name(tmp_path):
    people = PEOPLE.with_columns(time_in_state=pl.col("sex"))
    table = compared(tmp_path, {"people": people}, rates={"formula": "age + time_in_state"})
    assert set(table.filter(dimension="time_in_state")["level"]) == set(people["sex"])
    assert "0-0.25" in table.filter(dimension="time_in_state (observed)")["level"]
