"""Time in state and policy year in formulas."""

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from fairterm.basis.basis import Basis
from fairterm.basis.correction import Corrected
from fairterm.core.errors import InputError
from fairterm.core.findings import Findings
from fairterm.estimation.checks import unfitted_bases
from fairterm.estimation.interfaces import FitTask
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.sources import Source

from tests.clocks.timed_lives import CLOCKS, ONSETS, RATES, RECOVERIES, lives, timed_experience, timed_study
from tests.support.portfolios import fit, plan_of

NETWORK = {"network": {"members": 1, "max_rounds": 3}}
FAIR = {"method": "discrimination_free"}


def with_recovery(formula):
    return RATES | {"overrides": {"ill": {"healthy": formula}}}


def checked(pieces, **settings):
    study, findings = timed_study(**settings), Findings()
    bases = unfitted_bases(plan_of(study, timed_experience(study, pieces=pieces)), 60, findings)
    return bases, [problem.message for problem in findings.problems]


def without_events(where):
    return lives()[1].with_columns(events=pl.when(where).then(0).otherwise("events"))


@pytest.mark.parametrize(
    "formula",
    [
        "age + C(time_in_state) + C(policy_year)",
        "x * log1p(time_in_state) + policy_year",
        "C(time_in_state) + x:C(time_in_state) + age:policy_year",
    ],
)
def test_coefficients_are_those_of_statsmodels_on_expanded_rows(formula):
    study = timed_study(rates=with_recovery(formula))
    ours = fit(study, timed_experience(study))["unaware"].model.transitions[1]
    rows = lives()[1].filter("ill").cast({"time_in_state": int}).to_pandas()
    theirs = smf.poisson(f"events ~ {formula.replace('log1p', 'np.log1p')}", rows, exposure=rows["exposure"])
    theirs = theirs.fit(disp=False, tol=1e-12)
    names = [name.replace("log1p", "np.log1p") for name in ours.names()]
    assert ours.coefficients == pytest.approx(theirs.params[names].to_numpy(), abs=1e-6)
    assert np.sqrt(np.diag(ours.fit.covariance)) == pytest.approx(theirs.bse[names].to_numpy(), rel=1e-5)


@pytest.mark.parametrize("records", ["known", "missing", "privatized"])
def test_every_estimator_and_method_finds_the_true_rates(records):
    people, random = lives()[0], np.random.default_rng(1)
    protected, changed = {"attribute": "race"}, pl.Series(random.random(len(people)) < 0.2)
    bases = {
        "crossed": FAIR | {"interactions": ["C(time_in_state)"]},
        "reweighted": FAIR | {"attribute_fit": "reweighted"},
        "multi_task": FAIR | NETWORK | {"estimator": "multi_task"},
        "transport": {"method": "transport"},
    }
    if records == "missing":
        people = people.with_columns(race=pl.when(~changed).then("race"))
    elif records == "privatized":
        other = pl.col("race").replace({"a": "b", "b": "a"})
        people = people.with_columns(race=pl.when(changed).then(other).otherwise("race"))
        del bases["transport"]
        protected["privacy"] = {"keep_probability": 0.8}
    else:
        bases |= {
            "neural": FAIR | NETWORK | {"estimator": "neural"},
            "multi_output": FAIR | NETWORK | {"estimator": "multi_output"},
            "frailty": FAIR | {"frailty": True},
            "adversarial": NETWORK | {"method": "adversarial"},
            "parity": {"method": "price_parity"},
        }
    study = timed_study(protected=protected, bases=bases)
    experience = timed_experience(study, people)
    x, cells = people["x"].to_numpy(), experience.clock
    for name, fitted in fit(study, experience).items():
        basis = Basis.from_json(fitted.model_dump_json())
        assert (basis.clocks, basis.timed_states) == (
            study.clocks,
            ["healthy", "ill"] if name == "crossed" else ["ill"],
        )
        axes = zip(("policy_year", "time_in_state"), (ONSETS, RECOVERIES), (0.3, -0.2), strict=True)
        for (axis, truth, slope), rows, rates in zip(
            axes, experience.at_risk.values(), basis.rates_at_risk(experience), strict=True
        ):
            level = np.unique(cells.numbers(axis), return_inverse=True)[1][rows.cell]
            true = np.bincount(level, rows.exposure * truth[level] * np.exp(slope * x[rows.person]))
            errors = (np.bincount(level, rows.exposure * rates) - true) / np.sqrt(true)
            assert np.abs(errors).max() < 3.5, (name, axis)


def test_a_network_bends_in_the_first_bands_though_they_hold_little_exposure():
    study = timed_study(bases={"net": NETWORK | {"method": "unaware", "estimator": "neural"}})
    curves = fit(study, timed_experience(study))["net"].model.part(Corrected).network.curves
    assert [each.knots for each in curves] == [(1, 2, 3), (0, 7, 30, 90, 365)]


@pytest.mark.parametrize(
    ("band", "edge", "kept"), [(0, 7, [30, 90, 365]), (30, 30, [7, 90, 365]), (365, 365, [7, 30, 90])]
)
def test_a_band_without_events_is_named_with_remedies_that_work(band, edge, kept):
    pieces = without_events(pl.col("time_in_state") == band)
    _, (message,) = checked(pieces)
    assert f"no events where C(time_in_state) is '{band}'" in message and "`values`" not in message
    assert f"Take {edge} out of `clocks.time_in_state.bands`" in message and f"cut(time_in_state, {kept})" in message
    for remedy in (
        {"clocks": CLOCKS | {"time_in_state": {"unit": "days", "bands": kept}}},
        {"rates": with_recovery(f"x + cut(time_in_state, {kept})")},
    ):
        (basis,), messages = checked(pieces, **remedy)
        assert not messages and basis.timed_states == ["ill"] and basis.clocks.time_in_state


def test_years_and_bands_that_no_one_reached_are_named():
    clocks = {"policy_year": {"last": 5}, "time_in_state": {"unit": "days", "bands": [7, 30, 90, 365, 9000]}}
    _, (onset, recovery) = checked(None, clocks=clocks)
    assert "no exposure where C(policy_year) is '4', '5'" in onset and "Set `clocks.policy_year.last` to 3" in onset
    assert "no exposure where C(time_in_state) is '9000'" in recovery and "Take 9000 out" in recovery
    curves = {"formula": "policy_year", "overrides": {"ill": {"healthy": "log1p(time_in_state)"}}}
    bases, (onset, recovery) = checked(None, clocks=clocks, rates=curves)
    assert bases and "policy_year is 4, 5" in onset and "time_in_state is 9000" in recovery


def test_a_gap_in_an_interaction_is_closed_by_merging_years():
    pieces = without_events((pl.col("policy_year") == 1) & (pl.col("x") > 0))
    _, (message,) = checked(pieces, rates=RATES | {"formula": "cut(x, [0]) * C(policy_year)"})
    assert "cut(policy_year, [3])" in message and "`values`" not in message and ".last" not in message
    assert not checked(pieces, rates=RATES | {"formula": "cut(x, [0]) * cut(policy_year, [3])"})[1]


def test_the_log_of_the_first_band_is_explained():
    _, (message,) = checked(None, rates=with_recovery("log(time_in_state)"))
    assert "the first band" in message and "log1p(time_in_state)" in message


def test_a_missing_column_with_the_name_of_a_clock_points_to_the_clock(tmp_path):
    (tmp_path / "people.csv").write_text("person_id,x\n1,2\n")
    with pytest.raises(InputError, match=r"clocks: \{policy_year: \{last: "):
        select_columns(Tables(tmp_path), Source(path="people.csv"), ["person_id", "policy_year"])


@pytest.mark.parametrize(("clocks", "covariates"), [(CLOCKS, ["x"]), ({}, ["policy_year", "x"])])
def test_an_outside_estimator_is_told_which_names_are_covariates(clocks, covariates):
    study = timed_study(clocks=clocks, rates={"formula": "age + policy_year + x"})
    plan = plan_of(study, timed_experience(study))
    settings = study.bases["unaware"]
    assert FitTask(plan, plan.jobs(settings), settings).formulas["healthy", "ill"].covariates == covariates
