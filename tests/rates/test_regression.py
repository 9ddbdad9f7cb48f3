"""The factorised Poisson fit against statsmodels on the expanded rows, and against the simulated truth."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from fairterm.basis.basis import Basis
from fairterm.core.errors import FitError, InputError, StorageError
from fairterm.simulation.truth import true_coefficients
from scipy.stats import chi2

from tests.support.builds import study_of
from tests.support.portfolios import TRUE_FORMULA, Portfolio, fit

ONSET = ("healthy", "disabled")


@pytest.fixture(scope="module")
def portfolio():
    small = Portfolio.of_demo(2500, seed=4)
    return replace(small, people=small.people.with_columns(importance=1 + pl.col("household_size") / 2))


def with_columns(portfolio, **columns):
    return replace(portfolio, people=portfolio.people.with_columns(**columns))


def fitted(portfolio, formula, **rates):
    return fit(study_of(rates={"formula": formula, **rates}), portfolio.experience(None))["unaware"]


def oracle(portfolio, formula, weights=None, **options):
    rows = portfolio.experience(None).at_risk[ONSET]
    frame = portfolio.people[rows.person].with_columns(age=rows.cell, events=rows.events).to_pandas()
    weights = weights and frame[weights]
    model = smf.glm(
        f"events ~ {formula}", frame, family=sm.families.Poisson(), exposure=rows.exposure, freq_weights=weights
    )
    return model.fit(tol=1e-12, **options)


def errors(model):
    return np.sqrt(np.diag(model.fit.covariance))


@pytest.mark.parametrize(
    "formula",
    ["age + sex + np.log1p(income)", "age * sex + age:bmi + education * smoked", "I(age**2) + age + C(drinks)"],
)
def test_coefficients_and_errors_equal_those_of_statsmodels(portfolio, formula):
    ours, theirs = fitted(portfolio, formula).model.transitions[0], oracle(portfolio, formula)
    by_name = {name.replace(" ", ""): name for name in theirs.params.index}
    order = [by_name[name.replace(" ", "")] for name in ours.names()]
    assert ours.coefficients == pytest.approx(theirs.params[order].tolist(), rel=1e-6, abs=1e-9)
    assert errors(ours) == pytest.approx(theirs.bse[order].to_numpy(), rel=1e-6)


def test_a_spline_crossed_with_a_category_gives_the_same_rates(portfolio):
    formula, experience = "bs(age, df=5) * sex + bs(bmi, df=4)", portfolio.experience(None)
    rates = fitted(portfolio, formula, overrides={"disabled": {"healthy": "age", "dead": "age"}}).rates_at_risk(
        experience
    )
    expected = rates[0] * experience.at_risk[ONSET].exposure
    assert expected == pytest.approx(oracle(portfolio, formula).mu, rel=1e-6)


def test_frequency_weights_count_people_and_sampling_weights_do_not(portfolio):
    weighted = with_columns(portfolio, weight="importance")
    counted = fitted(weighted, "age + bmi", weights="frequency").model.transitions[0]
    theirs = oracle(portfolio, "age + bmi", "importance")
    assert counted.coefficients == pytest.approx(theirs.params.tolist())
    assert errors(counted) == pytest.approx(theirs.bse.to_numpy(), rel=1e-6)

    sampled = fitted(with_columns(portfolio, weight=pl.lit(7.0)), "age + bmi", weights="sampling").model.transitions[0]
    clusters = {"groups": portfolio.experience(None).at_risk[ONSET].person, "use_correction": False}
    robust = oracle(portfolio, "age + bmi", cov_type="cluster", cov_kwds=clusters)
    assert errors(sampled) == pytest.approx(robust.bse.to_numpy(), rel=1e-5)


def test_a_contribution_is_the_likelihood_lost_without_the_covariate(portfolio):
    summary = fitted(portfolio, "age * sex + health").model.transitions[0].fit
    full = oracle(portfolio, "age * sex + health").llf
    without = {"age": "sex + health", "sex": "age + health", "health": "age * sex"}
    lost = {name: full - oracle(portfolio, formula).llf for name, formula in without.items()}
    assert {each.covariate: each.log_likelihood for each in summary.contributions} == pytest.approx(lost, abs=1e-6)


def test_income_in_millions_fits_like_rescaled_income(portfolio):
    large, small = (
        fitted(with_columns(portfolio, x=pl.col("income") * scale), "age + sex + x").model.transitions[0]
        for scale in (1000, 1e-5)
    )
    assert np.array(large.coefficients) * [1, 1, 1, 1e8] == pytest.approx(small.coefficients, rel=1e-7)


def test_the_simulated_truth_is_recovered():
    study = study_of(protected={"attribute": "race", "reference": "white"}, rates={"formula": TRUE_FORMULA})
    best = fit(study, Portfolio.of_demo(30_000, 8).experience())["best_estimate"]
    truth = {row[:3]: row[3] for row in true_coefficients().rows()}
    scores = []
    for model in best.model.transitions:
        true = [truth[*model.transition, name] for name in model.names()]
        scores += list((model.coefficients - np.array(true)) / errors(model))
    assert len(scores) == 72
    assert np.abs(scores).max() < 3.5
    assert chi2.sf(np.square(scores).sum(), len(scores)) > 0.001


def test_discrimination_free_rates_average_the_groups_by_their_shares_of_people(portfolio):
    experience = portfolio.experience()
    bases = fit(study_of(protected={"attribute": "race"}, rates={"formula": "age + sex"}), experience)
    shares = dict(portfolio.people["race"].value_counts(normalize=True).rows())
    by_group = [each.rates_at_risk(experience)[0] for each in bases["best_estimate"].by_group()]
    average = sum(shares[group] * rates for group, rates in zip(sorted(shares), by_group, strict=True))
    assert bases["discrimination_free"].rates_at_risk(experience)[0] == pytest.approx(average)


def test_a_stored_basis_gives_the_same_rates_and_a_later_format_is_refused(portfolio):
    basis, experience = (
        fitted(portfolio, "ns(age, df=3) + poly(bmi, 2) + cut(income, [30000]) + sex"),
        portfolio.experience(None),
    )
    stored = basis.model_dump_json()
    assert np.array_equal(Basis.from_json(stored).rates_at_risk(experience)[3], basis.rates_at_risk(experience)[3])
    with pytest.raises(StorageError, match="later fairterm"):
        Basis.from_json(stored.replace('"format_version":', '"format_version":99'))


def test_a_level_without_events_is_named_with_its_transition(portfolio):
    never = ~pl.col("person_id").is_in(portfolio.spells.filter(to_state="disabled")["person_id"].implode())
    marked = with_columns(
        portfolio, plan=pl.when(never & (pl.col("bmi") > 33)).then(pl.lit("gold")).otherwise(pl.lit("basic"))
    )
    with pytest.raises(InputError, match=r"healthy -> disabled: no events where plan is 'gold'\. Merge it"):
        fitted(marked, "age + plan")


def test_a_transition_without_events_is_named(portfolio):
    censored = pl.col("to_state").replace("healthy", None)
    with pytest.raises(InputError, match="disabled -> healthy has no events"):
        fitted(replace(portfolio, spells=portfolio.spells.with_columns(censored)), "age")


def test_an_estimate_that_runs_off_is_no_fit(portfolio):
    had_event = pl.col("person_id").is_in(portfolio.spells.filter(to_state="disabled")["person_id"].implode())
    with pytest.raises(FitError, match=r"healthy -> disabled .* 'score' keeps moving"):
        fitted(
            with_columns(portfolio, score=pl.when(had_event).then(0).otherwise(pl.col("household_size") - 1)), "score"
        )


def test_a_repeated_column_and_an_identifier_are_refused(portfolio):
    with pytest.raises(InputError, match="'double' is constant or repeats"):
        fitted(with_columns(portfolio, double=2 * pl.col("bmi")), "bmi + double")
    with pytest.raises(InputError, match="'code' has 2,500 levels"):
        fitted(with_columns(portfolio, code="person_id"), "code")
