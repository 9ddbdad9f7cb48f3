"""Smooths and shrunk categories, on synthetic data. `benchmarks/smooths_in_r.py` compares them with mgcv."""

import numpy as np
import polars as pl
import pytest
from fairterm.basis.basis import Basis
from fairterm.basis.regression import Regression
from fairterm.core.errors import InputError
from fairterm.formula.design import person_matrix
from fairterm.formula.smooth import Smooth
from fairterm.formula.terms import parse_formula
from scipy.optimize import minimize, minimize_scalar

from tests.support.builds import CARE_GRAPH, HISTORIES, study_of
from tests.support.models import Models
from tests.support.portfolios import (
    CARE,
    OBSERVED,
    Portfolio,
    applicants_of,
    as_people,
    claims_study,
    deviance,
    fit,
    gaps_within_age,
    policies_of,
    prices_of,
)

RACE = {"attribute": "race", "reference": "a"}
ONSET = ("healthy", "disabled")


def counts(truth, seed=0, count=3000):
    random = np.random.default_rng(seed)
    x = random.uniform(0, 1, count)
    sex = random.choice(["f", "m"], count)
    return pl.DataFrame({"x": x, "sex": sex, "response": random.poisson(np.exp(truth(x, sex == "m"))).astype(float)})


def wave(x, _):
    return np.sin(6 * x)


def fitted(formula, frame, family="poisson", **settings):
    study = claims_study(family, formula, **settings)
    return fit(study, policies_of(study, frame))["unaware"]


def model_of(basis):
    return basis.model.part(Regression).transitions[0]


def design_of(basis, frame):
    return person_matrix(model_of(basis).terms, as_people(frame, noun="policy").covariates)


def predictor(basis, frame):
    return design_of(basis, frame) @ model_of(basis).coefficients


@pytest.mark.parametrize("seed", range(5))
def test_the_penalty_is_the_integral_of_the_squared_second_derivative(seed):
    random = np.random.default_rng(seed)
    knots, values = np.sort([0, 1, *random.uniform(0, 1, 6)]), random.uniform(0, 1, 50)
    smooth = Smooth.learn(values, np.arange(50), knots, "linear")
    weights, grid = random.normal(size=7), np.linspace(0, 1, 50_001)
    bends = np.diff(smooth.encode(grid) @ weights, 2) / grid[1] ** 2
    assert (bends**2).mean() == pytest.approx(smooth.roughness @ weights**2, rel=1e-3)
    assert np.arange(50) @ smooth.encode(values) == pytest.approx(0, abs=1e-9)


def test_the_fit_is_the_penalised_optimum_and_its_strength_that_of_laplaces_method():
    frame = counts(wave)
    basis = fitted("s(x)", frame)
    model, design, response = model_of(basis), design_of(basis, frame), frame["response"].to_numpy()
    chosen = np.array(model.smoothing.precision)

    def at(precision):
        coefficients = np.zeros(len(precision))
        for _ in range(30):
            mean = np.exp(design @ coefficients)
            information = design.T @ (mean[:, None] * design) + np.diag(precision)
            coefficients += np.linalg.solve(information, design.T @ (response - mean) - precision * coefficients)
        value = response @ np.log(mean) - mean.sum() - precision @ coefficients**2 / 2
        marginal = value + np.log(precision[2:]).sum() / 2 - np.linalg.slogdet(information)[1] / 2
        return coefficients, np.linalg.inv(information), marginal, response @ np.log(mean) - mean.sum()

    coefficients, covariance, _, log_likelihood = at(chosen)
    assert model.coefficients == pytest.approx(coefficients, abs=1e-7)
    assert model.fit.covariance == pytest.approx(covariance, abs=1e-8)
    assert model.fit.log_likelihood == pytest.approx(log_likelihood)
    assert model.effective_parameters == pytest.approx(10 - chosen @ np.diag(covariance))
    assert minimize_scalar(lambda log: -at(chosen * np.exp(log))[2], (-1, 1)).x == pytest.approx(0, abs=0.03)


def test_a_curve_is_recovered_and_a_line_stays_a_line():
    frame = counts(wave)
    assert predictor(fitted("s(x)", frame), frame) == pytest.approx(wave(frame["x"].to_numpy(), None), abs=0.2)
    freedoms = [model_of(fitted("s(x)", counts(lambda x, _: x, seed))).effective_parameters for seed in range(7)]
    assert np.median(freedoms) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("family", ["poisson", "gamma", "gaussian"])
def test_units_do_not_matter(family):
    frame = counts(wave).with_columns(pl.col("response") + int(family == "gamma"))
    factor = 1 if family == "poisson" else 1e4
    other = frame.with_columns(pl.col("x") * -1e6 + 2000, pl.col("response") * factor)
    first, second = (model_of(fitted("s(x)", each, family)) for each in (frame, other))
    assert second.effective_parameters == pytest.approx(first.effective_parameters, abs=0.01)
    assert first.fit.converged and second.fit.converged and first.effective_parameters > 5


def test_weights_count_as_the_people_they_stand_for():
    frame = counts(wave, count=400)
    thrice = model_of(fitted("s(x)", pl.concat([frame] * 3)))
    assert model_of(fitted("s(x)", frame.with_columns(weight=3.0))).coefficients == pytest.approx(thrice.coefficients)
    once, survey = (model_of(fitted("s(x)", frame.with_columns(weight=each))) for each in (1.0, 1234.5))
    assert survey.coefficients == pytest.approx(once.coefficients, abs=0.03)
    assert np.diag(survey.fit.covariance) == pytest.approx(np.diag(once.fit.covariance), rel=0.3)


def test_a_shrunk_category_gives_buhlmanns_credibility():
    random, levels, each = np.random.default_rng(3), 12, 20
    values = random.normal(size=(levels, 1)) + 3 * random.normal(size=(levels, each))
    frame = pl.DataFrame(
        {"area": np.repeat([f"a{level:02d}" for level in range(levels)], each), "response": values.ravel()}
    )
    within = values.var(axis=1, ddof=1).mean()
    between = values.mean(axis=1).var(ddof=1) - within / each
    credibility = each / (each + within / between)
    model = model_of(fitted("C(area, shrink=TRUE)", frame, "gaussian"))
    assert model.coefficients[1:] == pytest.approx(credibility * (values.mean(axis=1) - values.mean()), abs=2e-3)
    assert model.effective_parameters == pytest.approx(1 + (levels - 1) * credibility, abs=0.01)


def test_a_shrunk_level_needs_no_events_and_no_label_is_the_reference():
    frame = counts(lambda x, _: np.floor(5 * x) / 3 - 1).with_columns(
        area=pl.format("a{}", (5 * pl.col("x")).cast(int))
    )
    frame = pl.concat([frame, frame[:3].with_columns(area=pl.lit("rare"), response=0.0)])
    with pytest.raises(InputError, match=r"no events where area is 'rare'.*shrink=True"):
        fitted("area", frame)
    formula = "sex * C(area, shrink=True)"
    renamed = frame.with_columns(pl.col("area").replace({"a0": "z"}), pl.col("sex").replace({"f": "w"}))
    first, second = (predictor(fitted(formula, each), each) for each in (frame, renamed))
    assert first == pytest.approx(second, abs=1e-4)
    assert first.min() < first[-1] < np.median(first)


def test_a_refit_gives_the_mean_to_a_level_that_it_never_saw():
    frame = counts(lambda x, _: np.floor(5 * x) / 3).with_columns(area=pl.format("a{}", (5 * pl.col("x")).cast(int)))
    study = claims_study("poisson", "C(area, shrink=True)")
    part = policies_of(study, frame).of_people((frame["area"] != "a2").to_numpy())
    model = model_of(fit(study, part)["unaware"])
    assert dict(zip(model.names(), model.coefficients, strict=True))["C(area, shrink=True)[a2]"] == 0


GRID = pl.DataFrame({"x": np.linspace(-1, 2, 601)})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("formula", ["{s}", "{s} * sex", "sex + {s}:sex", "{s} + sex + x:sex"])
def test_a_monotone_effect_never_turns_for_anyone(formula, seed):
    direction, sign = [("increasing", 1), ("decreasing", -1)][seed % 2]
    frame = counts(lambda x, male: np.where(male, -2 * sign * x, np.sin((4 + seed) * x)), seed)
    basis = fitted(formula.format(s=f"s(x, monotone='{direction}')"), frame)
    assert model_of(basis).fit.converged
    for sex in "fm":
        assert (sign * np.diff(predictor(basis, GRID.with_columns(sex=pl.lit(sex))))).min() > -1e-9


def test_a_monotone_fit_is_nearly_the_best_that_never_falls():
    frame = counts(lambda x, _: 2 * x + 0.4 * np.sin(12 * x))
    basis = fitted("s(x, monotone='increasing')", frame)
    model, design, response = model_of(basis), design_of(basis, frame), frame["response"].to_numpy()
    rises, precision = np.diff(design_of(basis, GRID), axis=0) * 200, np.array(model.smoothing.precision)

    def loss(coefficients):
        mean = np.exp(design @ coefficients)
        value = mean.sum() - response @ np.log(mean) + precision @ coefficients**2 / 2
        return value / 1000, (design.T @ (mean - response) + precision * coefficients) / 1000

    constraint = {"type": "ineq", "fun": rises.__matmul__, "jac": lambda _: rises}
    best = minimize(loss, np.zeros(10), jac=True, constraints=constraint, method="SLSQP", tol=1e-12)
    assert 0 < 1000 * (loss(np.array(model.coefficients))[0] - best.fun) + 1e-6 < 1
    assert model.effective_parameters < model_of(fitted("s(x)", frame)).effective_parameters - 1


def test_a_constraint_that_does_not_bind_changes_nothing():
    frame = counts(lambda x, _: 2 * x + x**2)
    free, bound = (model_of(fitted(each, frame)) for each in ("s(x)", "s(x, monotone='increasing')"))
    assert bound.coefficients == free.coefficients


def test_curves_by_level_keep_the_levels_apart():
    frame = counts(lambda x, male: np.sin(3 * x) + 0.5 * male)
    alone, with_levels = (predictor(fitted(each, frame), frame) for each in ("s(x):sex", "sex + s(x):sex"))
    assert alone == pytest.approx(with_levels)


def test_a_surface_finds_what_two_smooths_miss():
    random = np.random.default_rng(1)
    x, y = random.uniform(-1, 1, (2, 4000))
    truth = np.sin(2 * x) * y
    frame = pl.DataFrame({"x": x, "y": y, "response": random.poisson(np.exp(truth)).astype(float)})
    errors = [(predictor(fitted(each, frame), frame) - truth).std() for each in ("s(x, y)", "s(x) + s(y)")]
    assert errors[0] < 0.08 < 0.3 < errors[1]
    assert parse_formula("s(x, k=7) + s(x, y, k=4)").terms == (("s(x, k=7)",), ("s(y)",), ("s(x, k=4)", "s(y, k=4)"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("s(sex)", r"needs numbers.*C\(sex, shrink=True\)"),
        ("s(x, k=2)", "k: input should be greater"),
        ("s(x, bs='cr')", "options of s.. are: k, monotone, extrapolation"),
        ("te(x, y)", r"Write s\(\)"),
        ("s(x, x)", "two different numbers"),
        ("s(x) + x", "repeats other terms"),
        ("x + s(x)", "Take out the other term"),
        ("s(x, by=sex)", r"as in s\(x\):sex"),
        ("s(x, sex)", r"write s\(x\):sex"),
        ("C(sex, shrink=True, reference='m')", "has no reference"),
        ("s(x, monotone='increasing') + I(x > 0.5)", "cannot keep the effect monotone"),
        ("s(x, monotone='increasing') * y", "at every value of the number 'y'"),
    ],
)
def test_what_cannot_be_fitted_says_why(formula, message):
    with pytest.raises(InputError, match=message):
        fitted(formula, counts(wave, count=300).with_columns(y=pl.int_range(300) % 7 * 1.0))


@pytest.mark.parametrize(
    "basis",
    [
        {"method": "transport"},
        {"method": "unaware", "estimator": "neural"},
        {"method": "best_estimate", "frailty": True},
    ],
)
def test_a_basis_that_would_not_stay_monotone_is_refused(basis):
    with pytest.raises(InputError, match="monotone"):
        study_of(protected=RACE, rates={"formula": "s(x, monotone='increasing')"}, bases={"own": basis})


@pytest.fixture(scope="module")
def portfolio():
    return Portfolio.with_strong_proxies(3000, 2, curved=True)


def onset_only(formula):
    return {"formula": "age", "overrides": {"healthy": {"disabled": formula}}}


@pytest.mark.parametrize("kind", ["spells", "panel", "missing", "transport"])
def test_each_way_of_fitting_finds_the_curve_and_spends_little_on_a_line(portfolio, kind):
    rates = onset_only("s(age) + s(x3) + s(x1) + C(area, shrink=True)")
    settings = {"protected": RACE, "bases": {"own": {"method": "discrimination_free"}}, "rates": rates}
    experience = portfolio.experience()
    if kind == "panel":
        experience, settings = (
            portfolio.panel(),
            settings | {"inputs": OBSERVED, "rates": rates | {"likelihood": "panel"}},
        )
    elif kind == "missing":
        experience = portfolio.recorded(np.random.default_rng(0), missing=0.5).experience()
    elif kind == "transport":
        settings["bases"] = {"own": {"method": "transport"}}
    basis = fit(study_of(**settings), experience)["own"]
    (model,) = (each for each in basis.model.part(Regression).transitions if each.transition == ONSET)
    curves, effective = np.array(model.smoothing.curves), np.array(model.smoothing.effective_parameters)
    assert model.fit.converged
    assert effective[curves == "s(x3)"].sum() > 3.5 > effective[curves == "s(x1)"].sum()
    stored = Basis.from_json(basis.model_dump_json())
    assert deviance(stored, portfolio.experience()) == deviance(basis, portfolio.experience())


def test_transport_of_smooths_closes_the_gap(portfolio):
    formula = "age + s(x1) + s(log(income)) + C(area, shrink=True)"
    bases = {"moved": {"method": "transport"}, "unaware": {"method": "unaware"}}
    study, experience = (
        study_of(protected=RACE, rates=onset_only(formula), bases=bases, products=CARE),
        portfolio.experience(),
    )
    buyers = applicants_of(portfolio.people)
    gaps = {
        name: np.abs(gaps_within_age(buyers, prices_of(study, basis, buyers), "a")).max()
        for name, basis in fit(study, experience).items()
    }
    assert gaps["moved"] < 0.03 < 0.2 < gaps["unaware"]


def test_the_tables_count_effective_degrees_of_freedom(portfolio, tmp_path):
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH, "rates": onset_only("age + s(x3) + x1")}
    models = Models(tmp_path, settings, people=portfolio.people, spells=portfolio.spells)
    (smooth,) = models["smooth_terms"].rows(named=True)
    (whole,) = models["fit_statistics"].filter(to_state="disabled").rows(named=True)
    assert (smooth["smooth"], smooth["parameters"], whole["parameters"]) == ("s(x3)", 9, 12)
    assert 3 < smooth["effective_parameters"] < 9
    assert whole["effective_parameters"] == pytest.approx(3 + smooth["effective_parameters"])
    assert whole["aic"] == pytest.approx(2 * whole["effective_parameters"] - 2 * whole["log_likelihood"])
    tests = models["likelihood_contributions"].filter(to_state="disabled")
    assert tests.filter(pl.col("p_value").is_null())["covariate"].to_list() == ["x3"]


@pytest.mark.parametrize("family", ["poisson", "tweedie"])
def test_overdispersion_is_not_taken_for_differences_between_levels(family):
    random = np.random.default_rng(4)
    response = random.poisson(3 * random.gamma(0.5, 2, 4000)).astype(float)
    frame = pl.DataFrame({"area": random.integers(0, 40, 4000).astype(str), "response": response})
    naive, robust = (
        model_of(fitted("C(area, shrink=True)", frame, *own, rates=rates)).effective_parameters
        for own, rates in ((["poisson"], {}), ([family], {"weights": "sampling"}))
    )
    assert naive > 30 and robust < 12
