"""The closure `straight`, and the warning that a study without it may get."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from fairterm.audit.warnings.unstable_tail import unstable_tail
from fairterm.basis.basis import Basis
from fairterm.basis.regression import Regression
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.valuation.offers import offers
from fairterm.valuation.premiums import pair_up
from fairterm.valuation.summaries import rate_card_table

from tests.support.builds import CARE_GRAPH, HISTORIES, study_of
from tests.support.models import Models
from tests.support.portfolios import CARE, Portfolio, as_people, experience_of, plan_of
from tests.support.standard_tables import Table

SPLINE, AGES = "bs(age, df=4)", np.arange(40, 111)
PRODUCTS = {name: CARE["care"] | {"closure": name} for name in ("extend", "hold", "straight")}
ONSET = ("healthy", "disabled")


def seen_to_84(seed):
    portfolio = Portfolio.with_strong_proxies(2500, seed)
    spells = portfolio.spells.filter(pl.col("start_age") < 85).with_columns(
        pl.when(pl.col("end_age") < 85).then("to_state"), pl.col("end_age").clip(upper_bound=85)
    )
    return replace(portfolio, spells=spells)


@pytest.fixture(scope="module")
def portfolio():
    return seen_to_84(3)


@pytest.fixture(scope="module")
def experience(portfolio):
    return portfolio.experience()


def fitted(experience, formula, products=PRODUCTS, **basis):
    study = study_of(
        protected={"attribute": "race"},
        rates={"formula": formula, "contributions": False},
        bases={"b": {"method": "unaware"} | basis, "curve": {"method": "unaware", "formula": SPLINE}},
        products=products,
        profiles={"p": {"issue_age": 65}},
    )
    return study, Basis.from_json(plan_of(study, experience).basis("b").model_dump_json())


def log_rates(basis, experience, person=0, clock=None):
    clock = clock or Covariates.of_clock(AGES)
    (rates,) = basis.schedules([ONSET], experience.people.covariates, clock)
    return np.log(rates(np.arange(len(clock)), np.full(len(clock), person)))


def bent(basis, curvature):
    """Of a fit to poly(age, 2), with another curvature of mortality in claim."""
    *rest, death = basis.model.transitions
    steep = death.model_copy(update={"coefficients": [*death.coefficients[:2], curvature]})
    return basis.with_model(Regression(transitions=[*rest, steep]))


def prices(study, basis, experience):
    return {offer.name: offer.unit_prices(basis, experience.people.covariates[:40]) for offer in offers(study)}


def test_the_curve_is_left_five_years_early_at_the_slope_of_a_poisson_regression_on_age(experience):
    _, basis = fitted(experience, SPLINE)
    curve, closed, rows = (
        log_rates(basis, experience),
        log_rates(basis.straightened(), experience),
        experience.at_risk[ONSET],
    )
    line = sm.GLM(rows.events, sm.add_constant(rows.cell), sm.families.Poisson(), exposure=rows.exposure).fit()
    is_followed = (AGES >= 52) & (AGES <= 79)
    assert closed[is_followed] == pytest.approx(curve[is_followed])
    assert np.diff(closed)[AGES[1:] > 79] == pytest.approx(line.params[1], abs=line.bse[1] / 4)
    assert np.diff(closed)[:10] == pytest.approx(np.diff(closed)[-1])


@pytest.mark.parametrize("formula", ["age + x1", "age * x1", "bs(age, df=1, degree=1, extrapolation='clip') * area"])
def test_a_straight_curve_goes_on_as_it_is_with_each_persons_own_slope(experience, formula):
    study, basis = fitted(experience, formula, method="discrimination_free")
    _, line = fitted(experience, "age * area" if "bs" in formula else formula, method="discrimination_free")
    assert prices(study, basis, experience)["straight"] == pytest.approx(
        prices(study, line, experience)["extend"], 1e-5
    )


def test_one_centenarian_does_not_move_the_end_of_the_data(portfolio):
    old = portfolio.people[:1].with_columns(person_id=pl.lit("old"))
    life = pl.DataFrame([("old", "healthy", "dead", 80.0, 104.5)], portfolio.spells.schema, orient="row")
    experience = experience_of(pl.concat([portfolio.people, old]), pl.concat([portfolio.spells, life]), "race")
    onset = fitted(experience, SPLINE)[1].model.transitions[0]
    assert (onset.fit.oldest_age, onset.tail.last_age) == (104, 79)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "transport"},
        {"method": "best_estimate", "estimator": "neural", "network": {"members": 2}, "offset": "curve"},
        {"offset": "curve"},
        {"method": "best_estimate", "attribute_fit": "latent_class"},
        {"panel": True},
    ],
    ids=str,
)
def test_every_kind_follows_its_own_curve_and_then_the_line_that_fits_it(portfolio, settings):
    settings = dict(settings)
    if "attribute_fit" in settings:
        portfolio = portfolio.recorded(np.random.default_rng(1), missing=0.3)
    experience = portfolio.panel() if settings.pop("panel", False) else portfolio.experience()
    _, basis = fitted(experience, "poly(age, 2) + x1", **settings)
    person, tail = int(np.argmax(experience.people.has_group)), basis.model.part(Regression).transitions[0].tail
    curve, closed = (log_rates(each, experience, person) for each in (basis, basis.straightened()))
    rows = experience.at_risk[ONSET]
    slope = np.polyfit(AGES, curve, 1, w=np.sqrt(np.bincount(rows.cell, rows.events, 121)[AGES]))[0]
    nearest = np.clip(AGES, tail.first_age, tail.last_age)
    assert closed == pytest.approx(curve[nearest - AGES[0]] + slope * (AGES - nearest), abs=1e-4)
    assert abs(closed[-1] - curve[-1]) > 0.01


def test_a_trend_goes_on_beside_the_slope_in_age(experience):
    years = 2000 + np.arange(len(experience.people)) % 3
    at_risk = {
        key: replace(rows, cell=(rows.cell + 121 * (years[rows.person] - 2000)).astype(np.int32))
        for key, rows in experience.at_risk.items()
    }
    cells = Covariates.of_clock(np.tile(np.arange(121), 3), np.repeat([2000, 2001, 2002], 121))
    _, basis = fitted(replace(experience, at_risk=at_risk, clock=cells), f"{SPLINE} + year")
    trend = basis.model.transitions[0].coefficients[-1]
    ageing, fixed = (
        log_rates(basis.straightened(), experience, clock=Covariates.of_clock(AGES, each))
        for each in (1960 + AGES, np.full(len(AGES), 2000))
    )
    assert ageing - fixed == pytest.approx(trend * (AGES - 40), abs=1e-8)


def test_a_stored_curve_without_a_slope_is_refused_and_a_stored_line_is_priced(experience):
    def as_released(formula):
        study, basis = fitted(experience, formula)
        stored = json.loads(basis.model_dump_json())
        for each in stored["model"]["transitions"]:
            del each["tail"]
        return prices(study, Basis.model_validate(stored), experience)

    line = as_released("age")
    assert (line["straight"] == line["extend"]).all()
    with pytest.raises(InputError, match=r"basis 'b'.*earlier release.*set `closure` to extend or hold"):
        as_released(SPLINE)


def test_a_table_is_taken_as_it_is_given(tmp_path):
    table = Table(tmp_path, "age,rate\n60,0.1\n61,0.2")
    life = {"death_benefit": 1, "interest": 0.0, "term": 2}
    assert table.premiums(life | {"closure": "straight"}, issue_age=[60]) == pytest.approx([1 - np.exp(-0.3)])
    with pytest.raises(InputError, match=r"no rate .* at age 62.*takes a table as it is given"):
        table.premiums(life | {"closure": "straight"}, issue_age=[61])


def test_a_runaway_curve_is_blamed_on_the_ages_and_each_remedy_works(experience):
    study, basis = fitted(experience, "poly(age, 2)")
    basis, people = bent(basis, 1.5), experience.people.covariates[:5]
    extend, *remedies = offers(study)
    with pytest.raises(InputError, match=r"data cover ages 5\d to 84.*`closure: straight`.*`max_age`") as error:
        extend.unit_prices(basis, people)
    assert "covariates" not in str(error.value)
    assert all(np.isfinite(each.unit_prices(basis, people)).all() for each in remedies)


def test_a_rate_card_has_its_extrapolated_share_and_says_why_it_has_no_interval(experience):
    study, basis = fitted(experience, "bs(age, df=8)", products=PRODUCTS | {"to_84": CARE["care"] | {"term": 20}})
    table = rate_card_table(study, pair_up(study, [basis], {}, experience.people, None), experience.people)
    cards = {row["product"]: row for row in pl.DataFrame(table).filter(issue_age=65).to_dicts()}
    assert cards["extend"]["lower"] is None
    assert "runs away" in cards["extend"]["why_no_interval"]
    assert cards["straight"]["lower"] < cards["straight"]["single_premium"] < cards["straight"]["upper"]
    assert cards["straight"]["why_no_interval"] is None
    within = cards["to_84"]["single_premium"] / cards["extend"]["single_premium"]
    assert cards["extend"]["extrapolated_share"] == pytest.approx(1 - within)


@pytest.mark.parametrize(("curvature", "youngest"), [(0.0, None), (-0.6, 82), (0.5, 82)])
def test_the_warning_has_the_larger_move_of_all_buyers_and_of_the_oldest(experience, curvature, youngest):
    study, basis = fitted(experience, "poly(age, 2)", products={"extend": PRODUCTS["extend"]})
    basis, buyers = bent(basis, curvature), as_people(pl.DataFrame({"issue_age": [50] * 700 + [82] * 300}))
    warnings = unstable_tail(study, [basis], {"extend": buyers}, experience.people)
    if youngest is None:
        assert warnings == []
        return
    people = buyers.covariates[np.flatnonzero(buyers.frame["issue_age"] >= youngest)]
    own, stable = (next(offers(study)).unit_prices(each, people).sum() for each in (basis, basis.straightened()))
    ((problem, message, size, *key),) = warnings
    assert (problem, key, size) == ("unstable_tail", ["b", "extend"], pytest.approx(own / stable - 1, 0.02))
    assert (f"from issue age {youngest}" in message) == bool(youngest)


@pytest.mark.parametrize(
    ("terms", "clocks", "basis"),
    [
        (
            "C(policy_year) + C(time_in_state)",
            {"policy_year": {"last": 2}, "time_in_state": {"unit": "years", "bands": [1]}},
            {},
        ),
        ("year", {}, {"frailty": True}),
    ],
)
def test_premiums_reserves_and_intervals_on_other_clocks_go_on_along_the_line(
    tmp_path, portfolio, terms, clocks, basis
):
    """A spline of one straight piece that is clipped at the ends of the data becomes the line again."""
    formulas = {"line": "age", "clipped": "bs(age, df=1, degree=1, extrapolation='clip')"}
    settings = {
        "inputs": HISTORIES | {"applicants": {"path": "applicants.csv"}},
        "transitions": CARE_GRAPH,
        "clocks": clocks,
        "bases": {name: {"method": "unaware", "formula": f"{age} + {terms}"} | basis for name, age in formulas.items()},
        "products": {"care": PRODUCTS["straight"]},
        "profiles": {"p": {"issue_age": 70}},
        "valuation": {"draws": 50},
    }
    born = pl.date(1925 + pl.int_range(pl.len()) % 5, 1, 1)
    people, applicants = portfolio.people.select("person_id", birth_date=born), "person_id,issue_age\na,70\n"
    models = Models(tmp_path, settings, people=people, spells=portfolio.spells, applicants=applicants)
    for table, column, tolerance in [
        ("premiums", "level_premium", 1e-4),
        ("reserves", "benefits", 1e-4),
        ("rate_cards", "upper", 0.1),
    ]:
        clipped, line = (models[table].filter(basis=name)[column].sum() for name in ("clipped", "line"))
        assert clipped == pytest.approx(line, tolerance)
        assert line > 0
