"""Mortality forecasts whose intervals are not to be trusted."""

from collections.abc import Iterator

import numpy as np

from fairterm.audit.warnings.warning import ModelWarning
from fairterm.estimation.mortality.backtests import of_log_rates
from fairterm.estimation.mortality.forecaster import Forecaster

# A series holds few independent futures, so sound intervals often cover less than they state.
_SHORTFALL = 0.15
_FEWEST_ORIGINS = 3


def forecast_warnings(forecaster: Forecaster, basis: str | None) -> Iterator[ModelWarning]:
    """`basis` is the one that is priced on this model, if any is."""
    if message := _too_short(forecaster):
        yield ModelWarning("short_mortality_series", message, forecaster.surface.training_years, basis)
    surface, settings = forecaster.surface, forecaster.settings
    if len(origins := forecaster.origins()) < _FEWEST_ORIGINS:
        return
    coverage = np.hstack([of_log_rates(forecaster, each).is_covered for each in origins]).mean(axis=(1, 2))
    if coverage.min() < settings.confidence - _SHORTFALL:
        remedy = "Allow for more than they show, and read `forecast_backtests`."
        if settings.forecaster != "backtested" and surface.years >= settings.years_to_backtest:
            remedy = "Set `mortality.forecaster: backtested`."
        message = (
            f"The {settings.confidence:.0%} intervals of the mortality model {forecaster.model} would have covered "
            f"{coverage.min():.0%} of the death rates of {surface.groups[coverage.argmin()]!r} that followed "
            f"{len(origins)} earlier origins. Those of premiums and pools are likely too narrow as well. {remedy}"
        )
        yield ModelWarning("narrow_forecast", message, float(coverage.min()), basis)


def _too_short(forecaster: Forecaster) -> str | None:
    surface, settings = forecaster.surface, forecaster.settings
    if settings.forecaster != "backtested" or forecaster.is_backtested(surface.training_years):
        return None
    needs = f"`forecaster: backtested` needs {settings.years_to_backtest} years of death rates"
    if forecaster.is_backtested(surface.years):
        return (
            f"{needs}, and {surface.training_years} are for training. So the evaluation `forecast` scores a "
            f"random walk, and not the forecast that is priced on. Raise `mortality.train_until` to "
            f"{surface.last_of(settings.years_to_backtest)} or later."
        )
    return (
        f"{needs}, and has {surface.years}. The forecast is a random walk instead, whose intervals allow for no change "
        "of trend and are usually too narrow. Give earlier years, or set `forecaster: random_walk` to accept that."
    )
