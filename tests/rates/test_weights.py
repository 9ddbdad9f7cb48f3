"""Weights that are not whole numbers are sampling weights, unless the study says otherwise."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError
from fairterm.core.findings import Findings
from fairterm.estimation.checks import unfitted_bases

from tests.support.builds import CARE_GRAPH, HISTORIES, study_of
from tests.support.models import Models
from tests.support.portfolios import OBSERVED, Portfolio, claims_study, fit, plan_of, policies_of

PEOPLE = 900
SURVEY = np.random.default_rng(1).uniform(1000, 6000, PEOPLE)


def weighted(weights):
    portfolio = Portfolio.with_strong_proxies(PEOPLE, 5)
    return replace(portfolio, people=portfolio.people.with_columns(weight=weights))


def errors(study, experience):
    model = fit(study, experience)["unaware"].model
    return np.concatenate([np.sqrt(np.diag(each.fit.covariance)) for each in model.transitions])


@pytest.mark.parametrize("kind", ["spells", "panel", "policies"])
def test_errors_do_not_depend_on_the_scale_of_fractional_weights(kind):
    def found(weights, /, **rates):
        if kind == "policies":
            study, amounts = claims_study("gamma", rates=rates), np.random.default_rng(2).gamma(2, size=PEOPLE)
            return errors(study, policies_of(study, pl.DataFrame({"response": amounts, "weight": weights})))
        if kind == "panel":
            study = study_of(inputs=OBSERVED, rates={"formula": "1", "likelihood": "panel"} | rates)
            return errors(study, weighted(weights).panel(None))
        return errors(study_of(rates=rates), weighted(weights).experience(None))

    inferred = found(SURVEY)
    assert inferred == pytest.approx(found(SURVEY / SURVEY.sum(), weights="sampling"), rel=1e-3)
    assert (inferred > 40 * found(SURVEY, weights="frequency")).all()


@pytest.mark.parametrize(
    ("weights", "stated", "notes"),
    [
        (SURVEY, "auto", ["sampling_weights"]),
        (SURVEY.round(), "auto", ["frequency_weights"]),
        (SURVEY.round(), "frequency", []),
        (SURVEY, "sampling", []),
        (np.ones(PEOPLE), "auto", []),
    ],
)
def test_a_note_says_how_weights_are_read_unless_the_study_does(weights, stated, notes):
    findings = Findings()
    unfitted_bases(plan_of(study_of(rates={"weights": stated}), weighted(weights).experience(None)), 0, findings)
    found = [each for each in findings.problems if "weights" in each.problem]
    assert [each.problem for each in found] == notes
    assert all("rates.weights" in each.message and each.action == "noted" for each in found)


def test_a_frailty_refuses_sampling_weights_that_were_inferred():
    study = study_of(bases={"unaware": {"method": "unaware", "frailty": True}})
    with pytest.raises(InputError, match=r"rates\.weights: frequency"):
        fit(study, weighted(SURVEY).experience(None))


def test_the_tables_follow_the_information_and_not_the_sum_of_the_weights(tmp_path):
    def tables(name, weights, **rates):
        portfolio = weighted(weights)
        settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH, "rates": rates, "audit": {"holdout": 0}}
        models = Models(tmp_path / name, settings, people=portfolio.people, spells=portfolio.spells)
        columns = {
            "exposures": ["lower", "upper"],
            "actual_vs_expected": ["lower", "upper", "credibility"],
            "fit_statistics": ["aic", "bic"],
            "likelihood_contributions": ["p_value"],
        }
        return [np.sort(models[table].select(own).to_numpy(), axis=0) for table, own in columns.items()]

    # Equal weights, of whatever size, hold the information of no weights.
    *sampled, tests = tables("sampled", np.full(PEOPLE, 3600.5))
    *plain, plain_tests = tables("plain", np.ones(PEOPLE))
    for ours, theirs in zip(sampled, plain, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-6, nan_ok=True)
    assert np.isnan(tests).all() and not np.isnan(plain_tests).any()
