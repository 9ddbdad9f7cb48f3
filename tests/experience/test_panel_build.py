"""The panel likelihood through SQL: its intervals, its problems and its checks."""

import numpy as np
import polars as pl
import pytest
from fairterm.simulation.histories import interview

from tests.support.builds import build
from tests.support.portfolios import CARE, OBSERVED, Portfolio

GRAPH = {"healthy": ["disabled", "dead"], "disabled": ["healthy", "severe", "dead"], "severe": ["dead"]}
VISITS = {
    "two_moves": [(60.5, "healthy"), (62.0, "severe")],
    "unknown": [(60.0, "healthy"), (61.0, None), (61.5, "disabled"), (62.0, None), (62.25, None)],
    "late_death": [(88.5, "healthy"), (91.0, "dead")],
    "cured": [(60.0, "severe"), (62.0, "healthy")],
}


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    portfolio = Portfolio.with_strong_proxies(2500, seed=9).recorded(np.random.default_rng(1), missing=0.3)
    visits = interview(portfolio.spells)
    # For some, a last stretch of disability is severe.
    is_severe = (pl.col("state") != "healthy").reverse().cum_min().reverse().over("person_id") & (
        pl.col("state") == "disabled"
    )
    is_severe &= pl.col("person_id").str.ends_with("0") | pl.col("person_id").str.ends_with("5")
    visits = visits.with_columns(state=pl.when(is_severe).then(pl.lit("severe")).otherwise("state"))
    known = pl.DataFrame([(key, *each) for key in VISITS for each in VISITS[key]], visits.schema, orient="row")
    people = pl.concat([portfolio.people, pl.DataFrame({"person_id": list(VISITS), "x3": 0.0})], how="diagonal")
    settings = {
        "inputs": OBSERVED,
        "transitions": GRAPH,
        "window": {"end_age": 90},
        "protected": {"attribute": "race"},
        "rates": {"formula": "age + x3", "likelihood": "panel"},
        "bases": {"unaware": {"method": "unaware"}},
        "products": CARE,
    }
    return build(tmp_path_factory.mktemp("panel"), settings, people=people, observations=pl.concat([visits, known]))


def expected(warehouse, person, figure):
    sql = f"select from_state, to_state, sum({figure}) from expected_periods where person_id = ? group by all"
    return {row[:2]: row[2] for row in warehouse.rows(sql, person)}


def test_a_change_that_needs_two_moves_is_used(warehouse):
    events = expected(warehouse, "two_moves", "events")
    assert events["disabled", "severe"] == pytest.approx(1)
    assert events["healthy", "disabled"] - events["disabled", "healthy"] == pytest.approx(1)
    assert warehouse.rows("select from_state, start_age from spells where person_id = 'two_moves' order by 2") == [
        ("healthy", 60.5), ("disabled", 61.0), ("severe", 61.5)
    ]  # fmt: skip


@pytest.mark.parametrize(("person", "years"), [("unknown", 2.25), ("late_death", 1.5)])
def test_someone_known_only_to_be_alive_at_the_end_is_exposed_until_then(warehouse, person, years):
    for figure, total in (("exposure", years), ("events", 0)):
        deaths = [value for (_, target), value in expected(warehouse, person, figure).items() if target == "dead"]
        assert sum(deaths) == pytest.approx(total)


def test_problems_name_the_person(warehouse):
    sql = "select person_id, problem, action from input_problems where person_id in ('cured', 'unknown') order by 1"
    assert warehouse.rows(sql) == [
        ("cured", "change_outside_graph", "person_excluded"),
        ("unknown", "state_unknown", "noted"),
    ]
    assert warehouse.value("select count(*) from input_problems where problem = 'midpoint_bias'") == 0


def test_the_checks_show_a_good_fit_and_the_midpoint_rules_bias(warehouse):
    ratios = warehouse.rows("select ratio from actual_vs_expected where dimension = 'overall'")
    assert [ratio for (ratio,) in ratios] == pytest.approx([1] * 6, abs=1e-5)
    observed, modelled = warehouse.rows(
        "select sum(visits * observed), sum(visits * expected) from panel_prevalence where state = 'disabled'"
    )[0]
    assert modelled == pytest.approx(observed, rel=0.1)
    assert warehouse.value("select ratio from midpoint_rates where to_state = 'healthy' and age = 75") < 0.8
    assert warehouse.value("select ratio from midpoint_premiums where issue_state = 'disabled'") > 1.1
    assert warehouse.value("select held_out_deviance from frontier") > 0
