"""The forecast that is priced on, made at earlier origins and set beside what followed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
from scipy.special import ndtri

from fairterm.estimation.mortality.annuities import annuity_values
from fairterm.estimation.mortality.fitting import FittedModel
from fairterm.estimation.mortality.forecaster import Forecaster
from fairterm.estimation.mortality.tables import MortalityStudy

# Each origin's interval matters less than the outlook's, and there are many.
_PATHS = 200
_SCHEMA = pl.Schema(
    dict.fromkeys(["model", "forecaster", "quantity", "protected_group"], pl.String)
    | dict.fromkeys(["origin", "horizon", "age"], pl.Int32)
    | dict.fromkeys(["observed", "estimate", "lower", "upper"], pl.Float64)
)


class Backtest(NamedTuple):
    """Each is by group, year and age."""

    observed: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def is_covered(self) -> np.ndarray:
        return (self.lower <= self.observed) & (self.observed <= self.upper)


def of_log_rates(forecaster: Forecaster, known: int) -> Backtest:
    settings, model = forecaster.settings, forecaster.at(known)
    observed = forecaster.surface.log_rates[:, known : known + settings.horizon]
    estimate = model.forecast(observed.shape[1])
    margin = ndtri((1 + settings.confidence) / 2) * model.log_rate_errors(observed.shape[1])
    return Backtest(observed, estimate, estimate - margin, estimate + margin)


def of_annuities(forecaster: Forecaster, known: int, seed: int) -> Backtest:
    settings, model = forecaster.settings, forecaster.at(known)
    observed, tail = forecaster.surface.log_rates[:, known : known + settings.horizon], (1 - settings.confidence) / 2
    values = (annuity_values(each, settings.annuity) for each in (observed, model.forecast(observed.shape[1])))
    return Backtest(
        *values, *model.annuity_quantiles(observed.shape[1], settings.annuity, [tail, 1 - tail], seed, _PATHS)
    )


def backtest_table(study: MortalityStudy, models: list[FittedModel]) -> pa.Table:
    frames = [frame for fitted in models for frame in _frames(study, fitted)]
    return pl.concat([_SCHEMA.to_frame(), *frames], how="diagonal").to_arrow()


def _frames(study: MortalityStudy, fitted: FittedModel) -> Iterator[pl.DataFrame]:
    surface = study.surface
    assert surface is not None
    forecaster = Forecaster.of(fitted, surface, study.settings)
    for known in forecaster.origins():
        tests = {"log_rate": of_log_rates(forecaster, known), "annuity": of_annuities(forecaster, known, study.seed)}
        for quantity, test in tests.items():
            groups, years, ages = (index.ravel() for index in np.indices(test.observed.shape, np.int32))
            values = {name: cells.ravel() for name, cells in test._asdict().items()}
            yield pl.DataFrame({"horizon": years + 1, "age": surface.first_age + ages} | values).with_columns(
                model=pl.lit(fitted.model),
                forecaster=pl.lit("backtested" if forecaster.is_backtested(known) else "random_walk"),
                quantity=pl.lit(quantity),
                protected_group=pl.Series(surface.groups).gather(groups),
                origin=pl.lit(surface.last_of(known), pl.Int32),
            )
