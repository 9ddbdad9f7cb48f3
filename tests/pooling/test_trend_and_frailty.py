"""Synthetic lives with a trend and a frailty, through SQL to the fit and on to a pool."""

from datetime import date

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from tests.support.builds import CARE_GRAPH, HISTORIES, build

FIRST, YEARS, PEOPLE = 1990, 30, 40_000
# By transition, in the order of the graph.
LEVELS = np.log([0.08, 0.02, 0.25, 0.1])
SLOPES = np.array([0.05, 0.09, -0.03, 0.06])
TRENDS = np.array([-0.015, -0.02, 0.01, 0.0])
LOADINGS = np.array([0.12, 0.04, -0.08, 0.0])


def lives(random, path):
    """Born on 1 January, so that age and year turn together. Each is followed for up to six years."""
    year = random.integers(-5, YEARS, PEOPLE)
    born, last, time = (
        FIRST + year - random.integers(60, 85, PEOPLE),
        np.minimum(year + 6, YEARS),
        np.maximum(year, 0) * 1.0,
    )
    state, start, active, rows = (random.random(PEOPLE) < 0.2) * 1, time.copy(), np.arange(PEOPLE), []
    while len(active):
        exits, now = 2 * state[active, None] + np.arange(2), time[active].astype(int)[:, None]
        age = FIRST + now - born[active, None]
        waits = random.exponential(
            np.exp(-LEVELS[exits] - SLOPES[exits] * (age - 75) - TRENDS[exits] * now - LOADINGS[exits] * path[now])
        )
        moves = time[active] + waits.min(axis=1) < now[:, 0] + 1
        time[active] = np.minimum(time[active] + waits.min(axis=1), now[:, 0] + 1)
        target = np.where(~moves, 3, np.where(waits.argmin(axis=1) == 0, 1 - state[active], 2))
        ends = moves | (time[active] >= last[active])
        ages = [each[active] + FIRST - born[active] for each in (start, time)]
        rows.append(np.column_stack([active, state[active], target, *ages])[ends])
        state[active[moves]], start[active[moves]] = target[moves], time[active[moves]]
        active = active[(state[active] < 2) & (time[active] < last[active])]
    spells = pl.DataFrame(
        np.vstack(rows), ["person_id", "from_state", "to_state", "start_age", "end_age"], orient="row"
    )
    names = pl.col("from_state", "to_state").replace_strict([0, 1, 2, 3], ["healthy", "disabled", "dead", None])
    people = pl.DataFrame({"person_id": np.arange(PEOPLE), "birth_date": [date(each, 1, 1) for each in born]})
    return people, spells.with_columns(names, pl.col("person_id").cast(int))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    random = np.random.default_rng(4)
    path = np.append(0, random.normal(size=YEARS - 1).cumsum())
    people, spells = lives(random, path)
    pool = {
        "product": "annuity",
        "basis": "trend",
        "experience": "frailty",
        "age": 84,
        "members": {"healthy": 40, "disabled": 5},
    }
    settings = {
        "inputs": HISTORIES,
        "transitions": CARE_GRAPH,
        "rates": {"formula": "age + year"},
        "bases": {"trend": {"method": "unaware"}, "frailty": {"method": "unaware", "frailty": True}},
        "products": {"annuity": {"benefits": {"healthy": 1, "disabled": 3}, "interest": 0.03, "min_issue_age": 84}},
        "pools": {"small": pool | {"paths": 300, "kept_paths": 100, "min_members": 3, "returns": {"volatility": 0.1}}},
    }
    return path, build(tmp_path_factory.mktemp("trend"), settings, people=people, spells=spells)


def of_term(warehouse, basis, term):
    sql = (
        "select estimate, std_error from coefficients where basis = ? and term = ? order"
        " by from_state desc, to_state desc"
    )
    return np.array(warehouse.rows(sql, basis, term)).T


def test_the_trend_model_equals_statsmodels_on_exposure_by_age_and_year(study):
    rows = study[1].frame(
        "select age, year, sum(exposure) e, sum(events) n from person_periods where to_state = 'disabled' group by all"
    )
    design = sm.add_constant(rows.select("age", "year").to_numpy().astype(float))
    theirs = sm.GLM(rows["n"].cast(float).to_numpy(), design, sm.families.Poisson(), exposure=rows["e"].to_numpy()).fit(
        tol=1e-12
    )
    assert of_term(study[1], "trend", "year")[:, 0] == pytest.approx([theirs.params[2], theirs.bse[2]], rel=1e-5)


def test_the_trend_loadings_and_path_are_recovered(study):
    path, warehouse = study
    for term, truth in (("year", TRENDS), ("frailty", LOADINGS), ("age", SLOPES)):
        estimates, errors = of_term(warehouse, "frailty", term)
        assert (np.abs(estimates - truth) < 3 * errors).all()
    assert of_term(warehouse, "frailty", "frailty")[1].max() < 0.03
    # A straight line in the path is the trend's to explain.
    smoothed, years = warehouse.frame("from frailty_path"), np.arange(YEARS)
    miss = smoothed["frailty"].to_numpy() - path
    miss -= np.polyval(np.polyfit(years, miss, 1), years)
    assert miss.std() < 0.5 * (path - np.polyval(np.polyfit(years, path, 1), years)).std()
    assert smoothed.select(pl.lit(path).is_between("lower", "upper")).to_series().mean() > 0.8


def test_each_model_beats_the_simpler_one_and_the_frailty_basis_balances_its_events(study):
    assert study[1].rows("select model from trend_comparison where basis = 'frailty' order by aic") == [
        ("frailty",),
        ("trend",),
        ("static",),
    ]
    ratios = study[1].rows("select ratio from actual_vs_expected where basis = 'frailty' and dimension = 'overall'")
    assert [ratio for (ratio,) in ratios] == pytest.approx([1] * 4, abs=1e-4)


def test_a_pool_on_fitted_bases_records_its_failures_and_pays_out_on_closure(study):
    accounts = study[1].frame("from pool_accounts")
    assert {"matrix", "empty_state", "negative_benefit"} <= set(accounts["outcome"])
    assert (
        accounts.filter("closes").height == 100 and accounts.filter("closes", pl.col("age") < 110)["payout"].min() > 0
    )
    kept_open = accounts.filter(age=100).height / 100
    assert study[1].value("select distinct 1 - closed from pool_risk where age = 100") == pytest.approx(
        kept_open, abs=0.15
    )
