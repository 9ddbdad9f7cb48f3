"""Rates by group, fitted to people of whom only the chances of each group are known."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from fairterm.audit.covariate_bands import band_table
from fairterm.audit.warnings.groups import group_warnings
from fairterm.basis.basis import Basis
from fairterm.basis.plain import PlainRates
from fairterm.core.errors import InputError
from fairterm.core.findings import Findings
from fairterm.core.labels import CHANCE_OF, PLACE_CHANCE_OF
from fairterm.estimation.checks import unfitted_bases
from fairterm.estimation.joint import Candidates, JointLikelihood
from fairterm.estimation.refits import fingerprint
from fairterm.estimation.row_likelihood import RowLikelihood
from fairterm.valuation.typical import typical_table

from tests.support.builds import study_of
from tests.support.portfolios import (
    CARE,
    CHANCES,
    CHANCES_AND_PLACES,
    PROXY_FORMULA,
    Portfolio,
    applicants_of,
    claims_study,
    fit,
    plan_of,
    policies_of,
    prices_of,
)

FAIR = {"method": "discrimination_free"}
BOTH = {"fair": FAIR, "best": {"method": "best_estimate"}}
COLUMNS = [CHANCE_OF + group for group in "abc"]
ANY_CHANCE = "^.*chance of.*$"


def study_with(bases=BOTH, protected=CHANCES_AND_PLACES, formula=PROXY_FORMULA, **rates):
    return study_of(protected=protected, rates={"formula": formula, **rates}, bases=bases, products=CARE)


def unrecorded(portfolio, missing=1.0, sharpness=0.3):
    random = np.random.default_rng(1)
    return portfolio.with_chances(random, sharpness, by_area=True).recorded(random, missing)


def effect(basis):
    model = basis.model.transitions[0]
    place = model.names().index("race[T.b]")
    return model.coefficients[place], np.sqrt(model.fit.covariance[place, place])


def problems(study, experience):
    findings = Findings()
    unfitted_bases(plan_of(study, experience), 100, findings)
    return findings.problems


@pytest.fixture(scope="module")
def truth():
    return Portfolio.with_strong_proxies(8_000, seed=31)


@pytest.fixture(scope="module")
def portfolio(truth):
    return unrecorded(truth)


@pytest.fixture(scope="module")
def experience(portfolio):
    return portfolio.experience()


@pytest.fixture(scope="module")
def bases(experience):
    return {name: Basis.from_json(each.model_dump_json()) for name, each in fit(study_with(), experience).items()}


def test_chances_alone_give_the_groups_effect_and_shares(truth, bases, experience):
    full, error = effect(fit(study_with(protected={"attribute": "race", "reference": "a"}), truth.experience())["fair"])
    found, wider = effect(bases["fair"])
    assert error < wider < 2 * error and abs(found - full) < 2 * np.sqrt(wider**2 - error**2)
    assert list(bases["fair"].model.weights.values()) == pytest.approx([0.55, 0.3, 0.15], abs=0.02)
    assert not group_warnings(study_with(), list(bases.values()), experience)
    assert not [each for each in problems(study_with(), experience) if each.action == "stopped"]


def test_the_chances_are_an_offset_beside_covariates_that_they_never_saw(bases, experience):
    """The simulation's log odds of b against a rise by 1.5 with `x1`. The chances know `area` already."""
    mixture, people = bases["best"].model, experience.people.covariates

    def log_odds(**columns):
        shares = mixture.shares(people.with_columns(columns))[is_open]
        return np.log(shares[:, 1] / shares[:, 0])

    chances = people.numbers(f"`{CHANCE_OF}b")
    is_open = (chances > 1e-6) & (people.numbers(f"`{CHANCE_OF}a") > 1e-6)
    assert log_odds(**{f"`{CHANCE_OF}b": chances * np.e}) - log_odds() == pytest.approx(1)
    assert log_odds(x1=people.numbers("x1") + 1) - log_odds() == pytest.approx(1.5, abs=0.25)
    in_areas = [mixture.shares(people.with_level("area", area))[is_open] for area in ("hill", "shore")]
    assert abs(np.log(in_areas[1][0, 1] / in_areas[1][0, 0] * in_areas[0][0, 0] / in_areas[0][0, 1])) < 0.5


def test_chances_of_nought_and_one_are_records(truth):
    certain = truth.people.with_columns(
        *((pl.col("race") == group).cast(float).alias(CHANCE_OF + group) for group in "abc"),
        race=pl.lit(None, pl.String),
    )
    found = fit(study_with(protected=CHANCES), replace(truth, people=certain).experience())["fair"]
    full = fit(study_with(protected={"attribute": "race", "reference": "a"}), truth.experience())["fair"]
    assert effect(found) == pytest.approx(effect(full), rel=1e-4)


def test_score_and_information_are_the_derivatives_with_places_and_some_records(truth, bases):
    experience = unrecorded(truth, missing=0.8).experience().of_people(np.arange(8_000) < 600)
    model, labels = bases["best"].model, plan_of(study_with(), experience).groups.labels
    terms, candidates = [each.terms for each in model.transitions], Candidates("race", labels, labels.chances())
    likelihood = JointLikelihood(experience, terms, RowLikelihood, candidates, "latent", model.membership)
    at = np.concatenate([*(each.coefficients for each in model.transitions), model.membership.coefficients.ravel()])
    step = 1e-5 * np.random.default_rng(4).normal(size=len(at)) / likelihood.column_sizes()
    sums, above, below = (likelihood.sums(at + each) for each in (0, step, -step))
    assert (above.value - below.value) / 2 == pytest.approx(sums.score @ step, rel=1e-5)
    assert (below.score - above.score) / 2 == pytest.approx(sums.observed @ step, rel=1e-4, abs=1e-9)


def test_only_a_best_estimate_reads_chances_and_none_reads_those_of_places(bases, portfolio):
    def prices(name, frame):
        return prices_of(study_with(), bases[name], applicants_of(frame))

    people = portfolio.people.head(30)
    bare = people.drop(ANY_CHANCE)
    assert (prices("fair", people) == prices("fair", bare)).all()
    assert (prices("best", people) == prices("best", people.drop(f"^{PLACE_CHANCE_OF}.*$"))).all()
    assert prices("best", bare.with_columns(**bases_means(bases))) == pytest.approx(prices("best", bare))
    as_b = people.with_columns(race=pl.lit("b"))
    sure = bare.with_columns(pl.lit(float(name[-1] == "b")).alias(name.replace("of b", "of B")) for name in COLUMNS)
    assert prices("best", sure) == pytest.approx(prices("best", as_b))
    assert PlainRates.of(bases["fair"]).mixture.by == "weights"
    with pytest.raises(InputError, match="infers groups from their chances"):
        PlainRates.of(bases["best"])


def bases_means(bases):
    return {CHANCE_OF + group: mean for group, mean in bases["best"].model.mean_chances.items()}


def test_a_panel_and_a_network_take_the_chances_too(portfolio, bases):
    part, simple = (
        np.arange(8_000) < 1_200,
        {"fair": FAIR | {"without_attribute": {"healthy": ["dead"], "disabled": ["healthy", "dead"]}}},
    )
    found, error = effect(fit(study_with(simple, formula="age + x1"), portfolio.panel().of_people(part))["fair"])
    assert abs(found - 0.5) < 2.5 * error < 1
    network = {"fair": FAIR | {"estimator": "neural", "network": {"max_rounds": 1, "members": 1}}}
    experience = portfolio.experience()
    neural, people = fit(study_with(network), experience)["fair"], experience.people[:200]
    assert prices_of(study_with(), neural, people) == pytest.approx(
        prices_of(study_with(), bases["fair"], people), rel=0.1
    )


@pytest.mark.parametrize("family", ["poisson", "gamma", "gaussian"])
def test_policies(truth, portfolio, family):
    random = np.random.default_rng(2)
    mean = np.exp(0.2 * truth.people["x1"].to_numpy() + 0.4 * (truth.people["race"] == "b").to_numpy())
    response = random.poisson(mean) if family == "poisson" else random.gamma(2, mean / 2)
    found = []
    for people, protected in (
        (portfolio.people, CHANCES_AND_PLACES),
        (truth.people, {"attribute": "race", "reference": "a"}),
    ):
        study = claims_study(family, "x1 + area", protected=protected, bases=BOTH)
        found.append(
            effect(fit(study, policies_of(study, people.with_columns(response=response.astype(float))))["fair"])
        )
    assert abs(found[0][0] - found[1][0]) < 2 * found[0][1] < 0.15


@pytest.mark.parametrize(
    ("basis", "said"),
    [
        ({"method": "transport"}, "the method transport works on recorded groups"),
        ({"method": "price_parity"}, "the method price_parity works on recorded groups"),
        ({"method": "adversarial"}, "the method adversarial works on recorded groups"),
        (FAIR | {"attribute_fit": "complete_cases"}, "complete_cases` works on recorded groups"),
        (FAIR | {"attribute_fit": "reweighted"}, "reweighted` works on recorded groups"),
        (FAIR | {"estimator": "multi_task"}, "Use neural or multi_output"),
        (FAIR | {"frailty": True}, "`frailty` needs known groups"),
    ],
)
def test_what_needs_records_is_refused_before_fitting(experience, basis, said):
    (stop,) = (each for each in problems(study_with({"one": basis}), experience) if each.action == "stopped")
    assert said in stop.message


@pytest.mark.parametrize(
    "basis", [{"method": "transport"}, *(FAIR | {"attribute_fit": way} for way in ("complete_cases", "reweighted"))]
)
def test_with_some_records_it_fits_as_it_would_without_chances(truth, basis):
    partly, weights = (
        unrecorded(truth, missing=0.5),
        {"weights": {"a": 0.5, "b": 0.3, "c": 0.2}} if "attribute_fit" in basis else {},
    )
    experience, found = partly.experience(), []
    for protected in (CHANCES_AND_PLACES, {"attribute": "race", "reference": "a"}):
        study = study_with({"one": basis | weights}, protected)
        found.append(prices_of(study, fit(study, experience)["one"], experience.people[:50]))
    assert found[0] == pytest.approx(found[1])


def test_weak_chances_are_refused_and_so_are_those_that_a_covariate_repeats(truth, portfolio):
    of_area = portfolio.people.with_columns(pl.col(COLUMNS).mean().over("area"))
    for weak, protected in (
        (unrecorded(truth, sharpness=2000), CHANCES_AND_PLACES),
        (replace(truth, people=of_area), CHANCES),
    ):
        study, experience = study_with(protected=protected), weak.experience()
        assert any("too weak to identify" in each.message for each in problems(study, experience))
        with pytest.raises(InputError, match=r"too weak to identify.*Merge small groups"):
            fit(study, experience)


def test_an_effect_that_the_chances_do_not_bear_out_is_warned_of(bases, experience):
    basis, first = bases["fair"], bases["fair"].model.transitions[0]
    coefficients = np.add(first.coefficients, [0.8 * (name == "race[T.b]") for name in first.names()])
    rates = basis.model.inner
    rates = rates.model_copy(
        update={
            "transitions": [first.model_copy(update={"coefficients": coefficients.tolist()}), *rates.transitions[1:]]
        }
    )
    (warning,) = group_warnings(study_with(), [basis.with_model(basis.model.around(rates))], experience)
    assert "the chances put actual over expected" in warning.message


def test_other_chances_are_another_fit_and_none_is_published_as_a_covariate(truth, experience):
    plans = [plan_of(study_with(), each) for each in (experience, unrecorded(truth, sharpness=0.4).experience())]
    assert len({fingerprint([plan], {"people": 0}) for plan in plans}) == 2
    for table in (typical_table(study_with(), experience.people, 10), band_table({"people": experience.people})):
        names = table["covariate"].to_pylist()
        assert "x1" in names and not any("chance" in name for name in names)
