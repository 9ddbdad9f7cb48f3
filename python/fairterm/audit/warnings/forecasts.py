"""Mortality forecasts whose intervals are not to be trusted."""

from collections.abc import Iterator

import numpy as np

from fairterm.audit.warnings.warning import ModelWarning
from fairterm.core.labels import label_key
from fairterm.estimation.mortality.backtests import Backtest, of_log_rates
from fairterm.estimation.mortality.forecaster import Forecaster

# A series holds few independent futures, so sound intervals often cover less than they state.
_SHORTFALL = 0.15
_TOO_WIDE = 2
_FEWEST_ORIGINS = 3


def forecast_warnings(forecaster: Forecaster, basis: str | None, group: str | None) -> Iterator[ModelWarning]:
    """`basis` is the one that is priced on this model, if any is, and `group` the only one whose rates it reads."""
    if message := _too_short(forecaster):
        yield ModelWarning("short_mortality_series", message, forecaster.surface.training_years, basis)
    surface, settings = forecaster.surface, forecaster.settings
    if len(origins := forecaster.origins()) < _FEWEST_ORIGINS:
        return
    groups = [each for each in surface.groups if group is None or label_key(each) == label_key(group)]
    if not groups:
        return
    parts = zip(*(of_log_rates(forecaster, each) for each in origins), strict=True)
    test = Backtest(*(np.hstack(each)[np.isin(surface.groups, groups)] for each in parts))
    coverage = test.is_covered.mean(axis=(1, 2))
    opening = f"The {settings.confidence:.0%} intervals of the mortality model {forecaster.model}"
    if coverage.min() < settings.confidence - _SHORTFALL:
        remedy = "Allow for more than they show, and read `forecast_backtests`."
        if settings.forecaster != "backtested" and surface.years >= settings.years_to_backtest:
            remedy = "Set `mortality.forecaster: backtested`."
        message = (
            f"{opening} would have covered {coverage.min():.0%} of the death rates of {groups[coverage.argmin()]!r} "
            f"that followed {len(origins)} earlier origins. Those of premiums and pools are likely too narrow as "
            f"well. {remedy}"
        )
        yield ModelWarning("narrow_forecast", message, float(coverage.min()), basis)
    needed = np.quantile(
        np.abs(test.observed - test.estimate) / (test.upper - test.estimate + 1e-12), settings.confidence
    )
    if settings.forecaster == "backtested" and 0 < needed < 1 / _TOO_WIDE:
        message = (
            f"{opening} were {1 / needed:.1f} times as wide as they needed to be from {len(origins)} earlier origins, "
            "so those of premiums and pools likely overstate the risk. Usually the first years of the table, or its "
            "youngest ages, changed in a way that the rest did not. Start `mortality.years` later, or "
            "`mortality.ages` at the youngest age that you price."
        )
        yield ModelWarning("wide_forecast", message, float(1 / needed), basis)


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
