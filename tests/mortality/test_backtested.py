"""The forecaster `backtested`, and what a forecast's errors do to premiums and pools. The death rates are synthetic."""

import numpy as np
import polars as pl
import pytest
import yaml
from fairterm.basis.forecast_errors import ForecastErrors
from fairterm.cli.starter import starter_study
from fairterm.estimation.mortality.backtested import calibrated
from fairterm.estimation.mortality.backtests import of_log_rates
from fairterm.estimation.mortality.fitting import fit_model
from fairterm.estimation.mortality.forecaster import Forecaster
from fairterm.estimation.mortality.tables import life_table_of
from fairterm.study.mortality import MortalitySettings

from tests.mortality.surfaces import FIRST_AGE, FIRST_YEAR, surface_of, tidy, walk
from tests.support.models import Models

BACKTESTED = MortalitySettings(forecaster="backtested", annuity={"term": 5})


def forecaster_of(log_rates, training_years, model="factor", settings=BACKTESTED):
    surface = surface_of(log_rates, training_years)
    return Forecaster.of(fit_model(model, surface, settings), surface, settings)


def turning(seed, years=90, groups=1):
    """The yearly improvement itself wanders, which a random walk with drift does not allow for."""
    random = np.random.default_rng(seed)
    level = (random.normal(0, 0.003, years).cumsum() - 0.015 + random.normal(0, 0.005, years)).cumsum()
    return -4 + 0.1 * np.arange(16) + level[:, None] + random.normal(0, 0.01, (groups, years, 16))


def test_intervals_hold_where_the_trend_turns_and_a_random_walks_do_not():
    def coverage(forecaster):
        settings = BACKTESTED.model_copy(update={"forecaster": forecaster, "horizon": 20})
        tests = (of_log_rates(forecaster_of(turning(seed), 70, settings=settings), 70) for seed in range(40))
        return np.mean([each.is_covered for each in tests])

    assert coverage("random_walk") < 0.65 and 0.85 < coverage("backtested") < 0.99


def test_a_steady_improvement_is_continued_exactly_from_the_last_years():
    log_rates = (-4 + 0.1 * np.arange(16) - 0.02 * np.arange(50)[:, None])[None]
    model = forecaster_of(log_rates[:, :40], 40).at(40)
    assert model.forecast(10) == pytest.approx(log_rates[:, 40:])
    assert model.log_rate_errors(10) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("model", ["factor", "fair_factor", "fair_decision"])
def test_a_forecast_knows_nothing_after_its_origin_and_is_the_one_priced_on(model):
    log_rates = walk(45, groups=2, noise=0.02)[0]
    other = log_rates + (np.arange(45) >= 35)[:, None]
    first, second = (of_log_rates(forecaster_of(each, 35, model), 35) for each in (log_rates, other))
    assert first.upper == pytest.approx(second.upper)
    known = surface_of(log_rates[:, :35], 35)
    table = life_table_of(fit_model(model, known, BACKTESTED), known, BACKTESTED)
    priced = table.death_rates(range(FIRST_YEAR + 35, FIRST_YEAR + 45), "b")[:, FIRST_AGE : FIRST_AGE + 16]
    assert np.log(priced) == pytest.approx(first.estimate[1], abs=1e-3)


def test_calibration_recovers_the_sizes_of_past_errors():
    random, ahead = np.random.default_rng(0), np.arange(1, 21)[:, None]
    past = [random.normal(0, 0.05, (1, 20, 8)) + ahead * random.normal(0, 0.01) for _ in range(400)]
    errors = calibrated(past, ForecastErrors(**dict.fromkeys(["level", "trend", "walk"], np.zeros((1, 1, 8)))), 60)
    assert errors.sizes(20)[0] == pytest.approx(np.hypot(0.05, 0.01 * ahead) * np.ones(8), rel=0.08)


def test_the_errors_of_the_young_do_not_widen_the_intervals_of_the_very_old():
    slopes = np.where(np.arange(111) < 30, 0.03, 0.001)
    past = [sign * np.arange(1, 21)[None, :, None] * slopes for sign in (1, -1)]
    sizes = calibrated(past, ForecastErrors(**dict.fromkeys(["level", "trend", "walk"], np.zeros((1, 1, 111)))), 0)
    mean = 20 * np.sqrt(np.mean(slopes**2))
    assert sizes.sizes(20)[0, -1, [70, 100, 110]] == pytest.approx([mean, mean * 10 / 35, 0.02], rel=0.01)


def test_intervals_that_an_early_upheaval_made_too_wide_are_warned_of(tmp_path):
    log_rates = walk(75, noise=0.01)[0] - 0.15 * np.minimum(np.arange(75), 12)[:, None]
    (warning,) = models_of(tmp_path, log_rates)["fit_warnings"].rows(named=True)
    assert warning["problem"] == "wide_forecast" and "`mortality.years`" in warning["message"]
    assert models_of(tmp_path, log_rates, years=[1975, 2034], train_until=2020)["fit_warnings"].is_empty()


def test_paths_have_the_stated_spread_and_do_not_depend_on_their_length():
    errors = forecaster_of(turning(1, 50, groups=2), 50).at(50).errors
    paths = np.array(list(errors.paths(4000, 12, 1)))
    assert paths.std(axis=0) == pytest.approx(errors.sizes(12), rel=0.05)
    assert next(errors.paths(4000, 5, 1)) == pytest.approx(paths[0, :, :5])


ANNUITY = {"benefits": {"alive": 1}, "interest": 0, "max_age": 75}
POOL = {"product": "annuity", "basis": "of_a", "age": 62, "members": {"alive": 10**9}, "paths": 1000}
STUDY = {
    "inputs": {"mortality": {"path": "rates.csv"}, "applicants": {"path": "applicants.csv"}},
    "mortality": {"models": ["factor"], "forecaster": "backtested", "train_until": FIRST_YEAR + 42},
    "transitions": {"alive": ["dead"]},
    "bases": {"of_a": {"method": "given", "forecast": {"group": "a"}}},
    "products": {"annuity": ANNUITY},
    "profiles": {"at_62": {"issue_age": 62}},
    "valuation": {"draws": 1000, "rate_card_ages": [62]},
    "pools": {"large": POOL},
}


def models_of(folder, log_rates, **mortality):
    settings = STUDY | {"mortality": STUDY["mortality"] | mortality}
    return Models(folder, settings, rates=tidy(log_rates), applicants="person_id,issue_age\n1,62\n")


def test_the_tables_agree_with_each_other(tmp_path):
    models = models_of(tmp_path, turning(3, 60, groups=2) + 1)
    tests = models["forecast_backtests"]
    assert tests["origin"].unique().sort().to_list() == [1990, 1995, 2000, 2002, 2005, 2010, 2015]
    by_horizon = tests.filter(origin=2002, quantity="log_rate", protected_group="a")
    scored = models["factor_errors"].filter(evaluation="forecast", quantity="log_rate", protected_group="a")
    assert np.sqrt((by_horizon["rmse"] ** 2).mean()) == pytest.approx(scored["rmse"].item())
    assert by_horizon["coverage"].mean() == pytest.approx(scored["coverage"].item())
    by_factors = models["factor_count_errors"].filter(quantity="log_rate")
    assert by_factors.filter(factors=1, evaluation="forecast")["rmse"][0] == pytest.approx(scored["rmse"].item())
    assert by_factors.filter(evaluation="training")["overall_rmse"].diff().max() < 1e-12

    # Nearly all the error is in a trend that the ages share, so the bounds of the rates nearly bound the annuity.
    cohort = models["mortality_rates"].filter(
        pl.col("year") - pl.col("age") == 2019 - 62, pl.col("age") < 75, evaluation="outlook", protected_group="a"
    )
    first = np.exp(turning(3, 60, groups=2)[0, -1, 2] + 1)
    by_hand = [1 + np.exp(-np.append(first, cohort[each]).cumsum()).sum() for each in ("upper", "lower")]
    interval = models["premium_intervals"].row(0, named=True)
    assert interval["upper"] - interval["lower"] == pytest.approx(by_hand[1] - by_hand[0], rel=0.1)

    # The members are so many that only the forecast's error moves their benefit, and the pool expects to pay 1.
    benefit = models["pool_summary"].filter(measure="benefit", age=72).row(0, named=True)
    margin = 1.645 / 1.96 * (cohort["upper"] - cohort["lower"]).head(9).sum() / 2
    assert np.log(benefit["p95"] / benefit["p05"]) / 2 == pytest.approx(margin, rel=0.15)
    assert benefit["mean"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("years", "settings", "problem", "remedy"),
    [
        (28, {"train_until": 1980}, "short_mortality_series", {"forecaster": "random_walk"}),
        (40, {"train_until": 1980}, "short_mortality_series", {"train_until": 1989}),
        (90, {"forecaster": "random_walk"}, "narrow_forecast", {"forecaster": "backtested"}),
    ],
)
def test_a_doubtful_forecast_is_warned_of_until_the_remedy_is_taken(tmp_path, years, settings, problem, remedy):
    log_rates = turning(1, years) if problem == "narrow_forecast" else walk(years, noise=0.01)[0]
    (warning,) = models_of(tmp_path, log_rates, **settings)["fit_warnings"].rows(named=True)
    assert (warning["problem"], warning["basis"]) == (problem, "of_a")
    assert all(key in warning["message"] and str(value) in warning["message"] for key, value in remedy.items())
    assert models_of(tmp_path, log_rates, **settings | remedy)["fit_warnings"].is_empty()


@pytest.mark.parametrize("layout", ["long", "wide", "hmd"])
def test_init_writes_a_study_that_prices_on_a_backtested_forecast(tmp_path, layout):
    table = tidy(walk(40, groups=2, noise=0.01)[0]).rename({"year": "Year", "age": "Age", "rate": "mx"})
    table = table.with_columns(pl.col("protected_group").replace({"a": "Female", "b": "Male"}))
    wide = table.pivot("protected_group", index=["Year", "Age"])
    texts = {"long": table.write_csv(), "wide": wide.write_csv()}
    texts["hmd"] = "Ruritania, Death rates (period 1x1)\n\n" + wide.write_csv(separator=" ")
    (tmp_path / "rates.txt").write_text(texts[layout])
    models = Models(tmp_path, yaml.safe_load(starter_study([tmp_path / "rates.txt"], tmp_path)))
    assert models["forecast_backtests"]["forecaster"].unique().to_list() == ["backtested"]
    assert set(models["factor_errors"]["protected_group"]) == {"Female", "Male"}
    assert models["rate_cards"]["single_premium"].min() > 1000
