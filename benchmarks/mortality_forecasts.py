"""Mortality forecasts from several origins on real death rates: errors, coverage, and the gap between the sexes."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from fairterm.basis.forecast_errors import years_ahead
from fairterm.estimation.mortality.annuities import annuity_values
from fairterm.estimation.mortality.backtests import of_annuities, of_log_rates
from fairterm.estimation.mortality.fitting import fit_model
from fairterm.estimation.mortality.forecaster import Forecaster
from fairterm.estimation.mortality.surface import Surface
from fairterm.study.mortality import MortalitySettings

from benchmarks.measuring import print_table, verdict

CASES = Path(os.environ.get("FAIRTERM_CASES", "../shared/cases"))
ORIGINS, ORIGINS_ABROAD = (1960, 1970, 1980, 1989, 2000, 2010), (1976, 1986, 1996)
# As far as from 1989 to the end of the data.
SETTINGS = MortalitySettings(forecaster="backtested", horizon=31)
_HEADER = ["Log-rate RMSE", "Annuity RMSE", "Annuity gap", "Coverage", "Lowest", "Half-width", "Annuities covered"]


def main() -> None:
    if not (CASES / "australia").is_dir():
        print(f"\nMortality forecasts are skipped: there is no {CASES / 'australia'}. Set FAIRTERM_CASES.")
        return
    rates = pl.read_csv(CASES / "australia/mortality.csv.gz", infer_schema=False).filter(pl.col("Sex") != "Total")
    australia = _surface(rates.select(sex="Sex", year="Year", age="Age", rate="mx"), 0, 85)
    rows = []
    for forecaster in ("random_walk", "backtested"):
        for model in SETTINGS.models:
            settings = SETTINGS.model_copy(update={"forecaster": forecaster})
            found = _scores([_forecaster(model, australia, origin, settings) for origin in ORIGINS])
            is_met = found[0] <= 0.28 and found[1] <= 0.085 and found[4] >= 0.9 and found[5] <= 0.6
            rows.append((forecaster, model, *_shown(found), verdict(is_met) if forecaster == "backtested" else ""))
    print_table("Australia, ages 0 to 85, six origins", ["Forecaster", "Model", *_HEADER, "Targets"], rows)
    print_table("Five countries, ages 50 to 89, three origins", ["Forecaster", "Model", *_HEADER, "Target"], _abroad())
    header = ["fair_decision, backtested", "Annuity RMSE", "Mean gap", "Gap from 1989"]
    print_table("Attempts to close the gap in Australia's annuity errors", header, _attempts(australia))


def _surface(rates, first_age, last_age):
    cells = rates.select(
        pl.col("year", "age").cast(int, strict=False),
        protected_group="sex",
        log_rate=pl.col("rate").cast(float, strict=False).log(),
        is_training=True,
    )
    return Surface.from_cells(cells.filter(pl.col("age").is_between(first_age, last_age)))


def _forecaster(model, surface, origin, settings):
    """Its penalty too is chosen on the years until the origin."""
    surface = replace(surface, training_years=origin - surface.first_year + 1)
    return Forecaster.of(fit_model(model, surface, settings), surface, settings)


def _rmse(errors):
    return np.sqrt(np.square(errors).mean(axis=(1, 2)))


def _scores(forecasters):
    """Each is a mean over origins and sexes, but for the lowest coverage among them."""
    rates = [of_log_rates(each, each.surface.training_years) for each in forecasters]
    annuities = [of_annuities(each, each.surface.training_years, 1) for each in forecasters]
    of_rates, of_annuity = ([_rmse(each.estimate - each.observed) for each in tests] for tests in (rates, annuities))
    coverage = [each.is_covered.mean(axis=(1, 2)) for each in rates]
    return (
        np.mean(of_rates),
        np.mean(of_annuity),
        np.ptp(of_annuity, axis=1).mean(),
        np.mean(coverage),
        np.min(coverage),
        np.mean([(each.upper - each.estimate).mean() for each in rates]),
        np.mean([each.is_covered.mean() for each in annuities]),
    )


def _shown(scores):
    return map(format, scores, [".3f", ".3f", ".3f", ".0%", ".0%", ".2f", ".0%"])


def _abroad():
    rates = pl.read_csv(CASES / "mortality_backtests/five_countries.csv.gz", infer_schema=False)
    surfaces = [_surface(each, 50, 89) for each in rates.partition_by("country")]
    for forecaster, model in [("random_walk", "factor"), *(("backtested", model) for model in SETTINGS.models)]:
        settings = MortalitySettings(forecaster=forecaster, horizon=20)
        found = _scores([_forecaster(model, each, origin, settings) for each in surfaces for origin in ORIGINS_ABROAD])
        yield forecaster, model, *_shown(found), verdict(0.88 <= found[3] <= 0.98) if forecaster == "backtested" else ""


def _attempts(surface):
    errors, by_penalty = {}, [Forecaster("fair_decision", each, surface, SETTINGS) for each in (0, 30, 300, 3000)]
    for origin in ORIGINS:
        own = _forecaster("fair_decision", surface, origin, SETTINGS)
        known = own.surface.training_years
        model, others = own.at(known), [replace(each, surface=own.surface) for each in by_penalty]
        change, past = model.yearly_change, model.past_errors()
        horizons = [np.arange(1, each.shape[1] + 1) for each in past]
        past_drift = sum(ahead @ each for ahead, each in zip(horizons, past, strict=True)) / sum(
            h @ h for h in horizons
        )
        changes = {
            "As it is": change,
            "The penalty with the least backtested gap": min(others, key=_past_gap).at(known).yearly_change,
            "Each sex's drift less its backtested error": change - past_drift[:, None],
            "The same for the difference between the sexes alone": change - (past_drift - past_drift.mean(0))[:, None],
            "One drift for both sexes": change.mean(axis=0),
        }
        observed = surface.log_rates[:, known : known + SETTINGS.horizon]
        for name, each in changes.items():
            forecast = model.jump_off + years_ahead(observed.shape[1]) * each
            errors.setdefault(name, []).append(_rmse(_annuities(forecast) - _annuities(observed)))
    for name, by_origin in errors.items():
        gaps = np.ptp(by_origin, axis=1)
        yield name, *(f"{each:.3f}" for each in (np.mean(by_origin), gaps.mean(), gaps[ORIGINS.index(1989)]))


def _annuities(log_rates):
    return annuity_values(log_rates, SETTINGS.annuity)


def _past_gap(forecaster):
    """Over forecasts from earlier origins, until the end of the training years."""
    training, errors = forecaster.surface.training, []
    starts = forecaster.round_origins(training.shape[1])
    for start, past in zip(starts, forecaster.at(training.shape[1]).past_errors(), strict=True):
        observed = training[:, start : start + past.shape[1]]
        errors.append(_annuities(observed + past) - _annuities(observed))
    return np.ptp(_rmse(np.hstack(errors)))
