"""Errors of the models that a study did not choose: at other penalties, and with other numbers of factors."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fairterm.core.rows import arrow_table
from fairterm.estimation.mortality.annuities import annuity_values
from fairterm.estimation.mortality.forecaster import Forecaster
from fairterm.estimation.mortality.surface import Surface
from fairterm.study.mortality import MortalitySettings

_MOST_FACTORS = 50
_BY_FACTORS = {"factors": pa.int32()} | dict.fromkeys(["evaluation", "quantity", "protected_group"], pa.string())


def group_errors(forecaster: Forecaster) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each evaluation and quantity, with the groups' root mean squared errors."""
    training, test = forecaster.surface.training, forecaster.surface.test
    model = forecaster.at(forecaster.surface.training_years)
    for evaluation, observed, estimate in (
        ("training", training, model.reconstruct(training)),
        ("projection", test, model.reconstruct(test)),
        ("forecast", test, model.forecast(test.shape[1])),
    ):
        values = [annuity_values(each, forecaster.settings.annuity) for each in (estimate, observed)]
        for quantity, residuals in (("log_rate", estimate - observed), ("annuity", values[0] - values[1])):
            if residuals.size:
                yield evaluation, quantity, np.sqrt(np.square(residuals).mean(axis=(1, 2)))


def factor_count_table(surface: Surface | None, settings: MortalitySettings) -> pa.Table:
    """Of the model `factor`, with as many factors as the training years allow."""
    rows = []
    if surface is not None:
        most = min(surface.log_rates.shape[2] - 1, surface.training_years - 2, max(_MOST_FACTORS, settings.factors))
        own = Forecaster("factor", 0, surface, settings)
        for factors in range(1, most + 1):
            forecaster = Forecaster("factor", 0, surface, settings.model_copy(update={"factors": factors}))
            # Many factors can leave too few years to backtest, and a random walk would not compare.
            is_alike = forecaster.is_backtested(surface.training_years) == own.is_backtested(surface.training_years)
            rows += [
                (factors, evaluation, quantity, group, error)
                for evaluation, quantity, errors in group_errors(forecaster)
                if is_alike or evaluation != "forecast"
                for group, error in zip(surface.groups, errors, strict=True)
            ]
    return arrow_table(_BY_FACTORS | {"rmse": pa.float64()}, rows)
