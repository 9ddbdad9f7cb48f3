"""Factors on another basis, transitions from a table, and the blend by credibility."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from fairterm.basis.basis import Basis
from fairterm.basis.credibility import CredibilityFactors
from fairterm.basis.rate_table import RateCurve, RateTable
from fairterm.basis.regression import Regression
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.simulation.truth import TRANSITIONS

from tests.pooling.counts import drawn, with_frailty
from tests.support.builds import CARE_GRAPH, study_of
from tests.support.models import Models
from tests.support.portfolios import OBSERVED, Portfolio, as_people, plan_of

ONSET, DEATH = ("healthy", "disabled"), ("healthy", "dead")
BY_RACE = {"a": 1.0, "b": 2.0, "c": 0.5}
GIVEN = {"method": "given", "rates": {"path": "table.csv"}}
AGES = np.arange(55, 91, 5)


def gompertz(transition, ages, slope=0.05):
    return (0.02 if transition[0] == "healthy" else 0.15) * np.exp(slope * (ages - 70))


def table(transitions=TRANSITIONS, by_race=None, ages=range(40, 121), slope=0.05):
    curves = [
        RateCurve(transition=each, levels=level, rates={age: factor * gompertz(each, age, slope) for age in ages})
        for each in transitions
        for level, factor in ([((race,), factor) for race, factor in by_race.items()] if by_race else [((), 1)])
    ]
    model = RateTable(selectors=["race"] if by_race else [], curves=curves)
    return Basis(name="table", method="given", estimator=None, model=model)


def fitted(experience, given, settings, **more):
    """Through JSON, as a warehouse holds it."""
    bases = {"table": GIVEN, "own": settings} | more.pop("bases", {})
    study = study_of(inputs=OBSERVED, transitions=CARE_GRAPH, protected={"attribute": "race"}, bases=bases, **more)
    plan = replace(plan_of(study, experience), given=given, from_tables=given)
    return Basis.from_json(plan.basis("own").model_dump_json())


def rates(basis, race="a", x1=0.3, ages=AGES, transitions=TRANSITIONS):
    frame = pl.DataFrame({"race": [race], "x1": x1, "area": "hill", "issue_age": 55})
    people = as_people(frame, "race").covariates
    schedules = basis.schedules(transitions, people, Covariates.of_clock(ages))
    return np.array([each(np.arange(len(ages)), np.zeros(len(ages), int)) for each in schedules])


@pytest.fixture(scope="module")
def portfolio():
    return Portfolio.with_strong_proxies(1500, seed=4)


@pytest.fixture(scope="module")
def experience(portfolio):
    return portfolio.experience()


def test_factors_errors_and_likelihood_are_those_of_statsmodels(experience):
    own = fitted(experience, {"table": table()}, {"method": "unaware", "formula": "x1", "offset": "table"})
    rows, model = experience.at_risk[ONSET], own.model.part(Regression).transitions[TRANSITIONS.index(ONSET)]
    design = sm.add_constant(experience.people.covariates.numbers("x1")[rows.person])
    peer = sm.GLM(rows.events, design, sm.families.Poisson(), exposure=rows.exposure * gompertz(ONSET, rows.cell)).fit()
    assert model.coefficients == pytest.approx(peer.params, rel=1e-6)
    assert np.sqrt(np.diag(model.fit.covariance)) == pytest.approx(peer.bse, rel=1e-5)
    by_hand = rows.events @ np.log(peer.fittedvalues / rows.exposure) - peer.fittedvalues.sum()
    assert model.fit.log_likelihood == pytest.approx(by_hand)
    assert rates(own, transitions=[ONSET])[0] == pytest.approx(gompertz(ONSET, AGES) * np.exp(peer.params @ [1, 0.3]))


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        ("spells", {"method": "best_estimate"}),
        ("spells", {"method": "discrimination_free"}),
        ("spells", {"method": "unaware"}),
        ("spells", {"method": "transport"}),
        ("spells", {"method": "price_parity"}),
        ("missing", {"method": "best_estimate"}),
        ("missing", {"method": "discrimination_free", "attribute_fit": "reweighted"}),
        ("panel", {"method": "discrimination_free"}),
    ],
)
def test_an_offset_that_the_formula_spans_changes_no_rate(portfolio, data, settings):
    """The table is log-linear in age and group. Where the fit has no groups, its average over them is a constant."""
    if data == "missing":
        portfolio = portfolio.recorded(np.random.default_rng(0), missing=0.3)
    experience = portfolio.panel() if data == "panel" else portfolio.experience()
    more = {"rates": {"formula": "age + x1", "likelihood": "panel" if data == "panel" else "midpoint"}}
    plain = fitted(experience, {}, settings, **more)
    own = fitted(experience, {"table": table(by_race=BY_RACE)}, settings | {"offset": "table"}, **more)
    assert own.uses_attribute("race") == plain.uses_attribute("race")
    for race in ("a", "b"):
        assert rates(own, race) == pytest.approx(rates(plain, race), rel=1e-4)


@pytest.mark.parametrize("settings", [{"estimator": "neural"}, {"estimator": "multi_task"}, {"method": "adversarial"}])
def test_a_network_keeps_the_shape_of_the_offset_and_balances_the_events(experience, settings):
    settings = {"method": "unaware", "formula": "x1", "offset": "table", "network": {"max_rounds": 2}} | settings
    own = fitted(experience, {"table": table(by_race=BY_RACE)}, settings)
    assert rates(own, "a") == pytest.approx(rates(own, "b")) and "race" not in own.variables
    assert np.diff(np.log(rates(own))) == pytest.approx(0.25)
    if settings.get("estimator") != "multi_task":
        for rows, of_rows in zip(experience.at_risk.values(), own.rates_at_risk(experience), strict=True):
            assert rows.exposure @ of_rows == pytest.approx(rows.events.sum(), rel=1e-4)


def test_a_frailty_on_an_offset_that_the_formula_spans_is_the_same():
    experience = drawn(np.random.default_rng(0), [0.12, 0.04, -0.08, 0])[1]
    plain = with_frailty(experience)
    bases = {"table": GIVEN, "own": {"method": "unaware", "offset": "table", "frailty": True}}
    study = study_of(rates={"formula": "age + year"}, bases=bases)
    own = replace(plan_of(study, experience), given={"table": table()}).basis("own").model
    assert own.frailty.path == pytest.approx(plain.frailty.path, abs=1e-4)
    assert own.transitions[0].coefficients[1] == pytest.approx(plain.transitions[0].coefficients[1] - 0.05)
    assert own.transitions[0].fit.log_likelihood == pytest.approx(plain.transitions[0].fit.log_likelihood)


def test_an_offset_on_the_best_estimate_does_not_carry_the_attribute(experience):
    best = {"best": {"method": "best_estimate", "formula": "age"}}
    own = fitted(experience, {}, {"method": "unaware", "formula": "x1", "offset": "best"}, bases=best)
    assert not own.uses_attribute("race") and rates(own, "a") == pytest.approx(rates(own, "b"))


@pytest.mark.parametrize("estimator", ["glm", "neural"])
@pytest.mark.parametrize("likelihood", ["midpoint", "panel"])
def test_a_table_of_the_fitted_death_rates_leaves_the_other_rates_as_they_were(portfolio, likelihood, estimator):
    experience = portfolio.panel() if likelihood == "panel" else portfolio.experience()
    more = {"rates": {"formula": "age + x1", "overrides": {"healthy": {"dead": "age"}}, "likelihood": likelihood}}
    whole, ages = fitted(experience, {}, {"method": "unaware"}, **more), np.arange(121)
    deaths = dict(enumerate(rates(whole, ages=ages, transitions=[DEATH])[0]))
    given = table().with_model(RateTable(selectors=[], curves=[RateCurve(transition=DEATH, levels=(), rates=deaths)]))
    settings = {"method": "unaware", "estimator": estimator, "from_table": {"path": "table.csv"}}
    if estimator == "neural":
        settings["network"] = {"max_rounds": 1}
    own = fitted(experience, {"own": given}, settings, **more)
    assert DEATH not in own.model.part(Regression).covered_transitions
    assert rates(own) == pytest.approx(rates(whole), rel=1e-4 if estimator == "glm" else 0.1)


def test_a_table_of_deaths_by_group_is_averaged_with_the_stated_weights(experience):
    settings = {"method": "unaware", "from_table": {"path": "t.csv"}, "weights": {"a": 0.5, "b": 0.5, "c": 0}}
    own = fitted(experience, {"own": table([DEATH], BY_RACE)}, settings)
    assert rates(own, "c", transitions=[DEATH])[0] == pytest.approx(1.5 * gompertz(DEATH, AGES))


def test_a_closure_holds_the_factors_while_the_table_goes_on(experience):
    own = fitted(experience, {"table": table()}, {"method": "unaware", "formula": "age", "offset": "table"})
    oldest = own.model.part(Regression).observed_ages[1]
    held = rates(own.with_model(own.model.held()), ages=np.array([oldest, oldest + 4, 120, 130]))
    assert held[:, 1] == pytest.approx(held[:, 0] * np.exp(0.2)) and held[:, 3] == pytest.approx(held[:, 2])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (table(ages=range(60, 121)), r"no rate of healthy -> \w+ at age 5\d, .* to 59, or set window: {start_age: 60}"),
        (table(by_race=BY_RACE | {"b": 0}), "the rate is 0 for .* had the event"),
        (table(slope=0.5), "seems to close the table"),
    ],
)
def test_an_offset_that_cannot_explain_the_experience_is_refused(experience, given, cause):
    with pytest.raises(InputError, match=cause):
        fitted(experience, {"table": given}, {"method": "best_estimate", "offset": "table"})


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ({"offset": "tabel"}, "Did you mean 'table'"),
        ({"offset": "own"}, "would rest on itself"),
        ({"estimator": "credibility"}, "Name that basis under `offset`"),
        ({"estimator": "credibility", "offset": "table", "by_amount": True}, "experience.amount"),
        ({"offset": "table", "by_amount": True}, "only to the estimator credibility"),
    ],
)
def test_settings_that_cannot_work_are_refused(own, cause):
    with pytest.raises(InputError, match=cause):
        study_of(inputs=OBSERVED, transitions=CARE_GRAPH, bases={"table": GIVEN, "own": {"method": "unaware"} | own})


def test_credibility_is_by_class_of_person_and_age(experience):
    settings = {"method": "unaware", "estimator": "credibility", "offset": "table", "formula": "cut(age, [70]) + area"}
    own = fitted(experience, {"table": table()}, settings)
    rows, area = experience.at_risk[ONSET], experience.people.covariates.columns["area"]
    older_on_hill = rows[(area.codes[rows.person] == area.levels.index("hill")) & (rows.cell >= 70)]
    actual, expected = older_on_hill.events.sum(), older_on_hill.exposure @ gompertz(ONSET, older_on_hill.cell)
    credibility = np.sqrt(actual / 1082.2174)
    factor = credibility * actual / expected + 1 - credibility
    assert rates(own, transitions=[ONSET])[0, -1] == pytest.approx(factor * gompertz(ONSET, 90))
    classes = own.model.part(CredibilityFactors).transitions[TRANSITIONS.index(ONSET)]
    assert dict(zip(classes.names, classes.actual, strict=True))["area[hill], cut(age, [70])[70 and over]"] == actual


def models_of(folder, portfolio, bases, column="race", factors=BY_RACE, ages=range(40, 111), **more):
    frame = pl.DataFrame(
        [
            {
                "from_state": each[0],
                "to_state": each[1],
                "age": age,
                column: level,
                "rate": factor * gompertz(each, age),
            }
            for each in TRANSITIONS
            for level, factor in factors.items()
            for age in ages
        ]
    )
    study = {
        "inputs": {"people": {"path": "people.csv"}, "spells": {"path": "spells.csv"}},
        "transitions": CARE_GRAPH,
        "protected": {"attribute": "race"},
        "experience": {"amount": "income"},
        "bases": {"table": {"method": "given", "rates": {"path": "table.csv", "per": 1}}} | bases,
        "products": {"care": {"benefits": {"disabled": 1000}, "interest": 0.03, "max_age": 100}},
    }
    people = portfolio.people.with_columns(origin="race", title=pl.col("race") + (pl.col("x3") > 0).cast(pl.String))
    deaths = frame.filter(to_state="dead")
    return Models(folder, study | more, people=people, spells=portfolio.spells, table=frame, deaths=deaths)


def test_the_tables_of_a_study_agree_with_each_other(tmp_path, portfolio):
    blend = {"estimator": "credibility", "offset": "table", "by_amount": True}
    mixed = {"method": "unaware", "from_table": {"path": "deaths.csv", "per": 1}}
    models = models_of(tmp_path, portfolio, {"blend": {"method": "best_estimate"} | blend, "mixed": mixed})
    compared = models["actual_vs_expected"].filter(dimension="protected_group").sort("from_state", "to_state", "level")
    of_table, factors = compared.filter(basis="table"), models["credibility_factors"]
    factors = factors.sort("from_state", "to_state", "risk_class")
    assert factors["credibility"].to_numpy() == pytest.approx(of_table["credibility_by_amount"].to_numpy())
    blended = (of_table["expected"] * factors["factor"]).to_numpy()
    assert compared.filter(basis="blend")["expected"].to_numpy() == pytest.approx(blended)
    assert set(models["coefficients"]["to_state"]) == {"healthy", "disabled"}
    assert models["input_problems"].filter(problem="offset_averaged")["message"].item().startswith("bases.mixed")
    prices = models["premiums"].filter(basis="mixed").group_by("issue_age", "issue_state").agg("single_premium")
    assert (prices["single_premium"].list.n_unique() == 1).all()


@pytest.mark.parametrize(
    ("column", "factors"),
    [("origin", BY_RACE), ("title", {race + end: BY_RACE[race] for race in BY_RACE for end in ("true", "false")})],
)
def test_a_table_that_gives_the_group_away_stops_a_basis_that_claims_not_to_use_it(
    tmp_path, portfolio, column, factors
):
    bases = {"own": {"method": "unaware", "offset": "table"}, "best": {"method": "best_estimate", "offset": "table"}}
    problems = models_of(tmp_path, portfolio, bases, column, factors)["input_problems"]
    stop = problems.filter(action="stopped")["message"].item()
    assert stop.startswith(f"bases.own: the rates that it starts from vary by {column!r}")
    assert problems.filter(problem="given_by_copy")["message"].item().startswith("bases.table varies")


def test_the_window_that_a_short_table_asks_for_lets_it_be_fitted(tmp_path, portfolio):
    bases = {"own": {"method": "unaware", "offset": "table"}}
    short = {"ages": range(40, 80), "clocks": {"age": {"birthday": "nearest"}}, "products": {}}
    problems = models_of(tmp_path, portfolio, bases, **short)["input_problems"]
    assert "window: {end_age: 79.5}" in problems.filter(action="stopped")["message"].item()
    deaths = portfolio.spells.filter(from_state="healthy", to_state="dead")["end_age"]
    left_out = f"leaves out {(deaths > 79.5).sum()} of {len(deaths)} events"
    assert any(left_out in each for each in problems.filter(problem="experience_beyond_table")["message"])
    problems = models_of(tmp_path, portfolio, bases, **short, window={"end_age": 79.5})["input_problems"]
    assert not {"cannot_fit", "experience_beyond_table"} & set(problems["problem"])


def test_a_fair_basis_on_an_unaware_one_is_told_which_covariates_it_leaves_alone(tmp_path, portfolio):
    bases = {
        "fair": {"method": "discrimination_free", "offset": "plain", "formula": "x1"},
        "plain": {"method": "unaware", "formula": "age + x1 + area"},
    }
    notes = models_of(tmp_path, portfolio, bases)["input_problems"].filter(problem="offset_not_adjusted")
    assert "vary by 'area', and" in notes["message"].item()
