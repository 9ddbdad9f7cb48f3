"""Fitted mortality models as rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
from scipy.special import ndtri

from fairterm.basis.life_table import GroupForecast, LifeTable
from fairterm.core.rows import arrow_table
from fairterm.estimation.mortality.annuities import annuity_values
from fairterm.estimation.mortality.fitting import FittedModel, FrontierPoint, fit_model
from fairterm.estimation.mortality.forecaster import Forecaster, with_windows
from fairterm.estimation.mortality.forecasting import FactorModel
from fairterm.estimation.mortality.scores import group_errors
from fairterm.estimation.mortality.surface import Surface
from fairterm.study.mortality import MortalitySettings

_STORED = dict.fromkeys(["model", "definition", "life_table"], pa.string())
_FRONTIER = {
    "model": pa.string(),
    "penalty": pa.float64(),
    "is_chosen": pa.bool_(),
    "converged": pa.bool_(),
    "evaluation": pa.string(),
    "quantity": pa.string(),
    "overall_rmse": pa.float64(),
    "gap": pa.float64(),
}
_KEY = dict.fromkeys(["model", "evaluation", "protected_group"], pl.String)
_ESTIMATE = dict.fromkeys(["estimate", "lower", "upper"], pl.Float64)
_ESTIMATES = {
    "loadings": pl.Schema(
        {**_KEY, "age": pl.Int32, "factor": pl.Int32, "estimate": pl.Float64, "mean_log_rate": pl.Float64}
    ),
    "factors": pl.Schema({**_KEY, "year": pl.Int32, "factor": pl.Int32, **_ESTIMATE}),
    "cells": pl.Schema(
        {**_KEY, "quantity": pl.String, "year": pl.Int32, "age": pl.Int32, "observed": pl.Float64, **_ESTIMATE}
    ),
}
# Some rows, with the name of their table.
_Part = tuple[str, pl.DataFrame]


@dataclass(frozen=True)
class MortalityStudy:
    """A study without a mortality table has no surface, and its tables have no rows."""

    surface: Surface | None
    settings: MortalitySettings
    seed: int

    @classmethod
    def load(cls, settings: MortalitySettings | None, seed: int, cells: duckdb.DuckDBPyRelation) -> "MortalityStudy":
        return cls(Surface.from_cells(cells.pl()), settings or MortalitySettings(), seed)


def load_fitted(stored: duckdb.DuckDBPyRelation) -> list[FittedModel]:
    return [FittedModel.model_validate_json(row[0]) for row in stored.select("definition").fetchall()]


def life_table_of(fitted: FittedModel, surface: Surface, settings: MortalitySettings) -> LifeTable:
    model = Forecaster.of(fitted, surface, settings).at(surface.years)
    groups = {
        group: GroupForecast(
            share=settings.blend.get(group, 1 / len(surface.groups)),
            observed=surface.log_rates[index].tolist(),
            jump_off=model.jump_off[index, 0].tolist(),
            yearly_change=model.yearly_change[index, 0].tolist(),
        )
        for index, group in enumerate(surface.groups)
    }
    return LifeTable(
        first_age=surface.first_age,
        first_year=surface.first_year,
        last_observed_year=surface.last_of(surface.years),
        groups=groups,
        errors=model.errors,
    )


def stored_table(study: MortalityStudy) -> pa.Table:
    rows = []
    if study.surface is not None:
        for model in study.settings.models:
            fitted = with_windows(fit_model(model, study.surface, study.settings), study.surface, study.settings)
            life_table = life_table_of(fitted, study.surface, study.settings)
            rows.append((model, fitted.model_dump_json(), life_table.model_dump_json()))
    return arrow_table(_STORED, rows)


def frontier_table(study: MortalityStudy, models: list[FittedModel]) -> pa.Table:
    rows = [
        (fitted.model, point.penalty, point.penalty == fitted.penalty, point.converged, *scores)
        for fitted in models
        for point in fitted.frontier
        for scores in _scores(study, fitted, point)
    ]
    return arrow_table(_FRONTIER, rows)


def _scores(
    study: MortalityStudy, fitted: FittedModel, point: FrontierPoint
) -> Iterator[tuple[str, str, float, float]]:
    assert study.surface is not None
    forecaster = Forecaster.of(fitted, study.surface, study.settings)
    if point.penalty != fitted.penalty:
        loadings = {(0, study.surface.training_years): np.array(point.loadings)}
        forecaster = replace(forecaster, penalty=point.penalty, loadings=loadings)
    for evaluation, quantity, errors in group_errors(forecaster):
        yield evaluation, quantity, np.sqrt(np.square(errors).mean()), np.ptp(errors)


def estimate_tables(study: MortalityStudy, models: list[FittedModel]) -> dict[str, pa.Table]:
    """`loadings`, `factors`, and the log rate and annuity value in the `cells` of year and age."""
    frames = {table: [schema.to_frame()] for table, schema in _ESTIMATES.items()}
    for fitted in models:
        for table, frame in _estimates(study, fitted):
            frames[table].append(frame.with_columns(model=pl.lit(fitted.model)))
    return {table: pl.concat(parts, how="diagonal").to_arrow() for table, parts in frames.items()}


def _estimates(study: MortalityStudy, fitted: FittedModel) -> Iterator[_Part]:
    surface, settings = study.surface, study.settings
    assert surface is not None
    forecaster = Forecaster.of(fitted, surface, settings)
    trained, refitted = forecaster.at(surface.training_years), forecaster.at(surface.years)

    def rows(evaluation: str, years_before: int) -> _Rows:
        return _Rows(study, evaluation, surface.first_year + years_before)

    yield from rows("training", 0).of_parameters(trained)
    yield from rows("outlook", 0).of_parameters(refitted)
    yield from rows("training", 0).of_observed_years(trained, surface.training)
    yield from rows("projection", surface.training_years).of_observed_years(trained, surface.test)
    yield from rows("forecast", surface.training_years).of_forecast(trained, surface.test)
    unobserved = np.full((len(surface.groups), settings.horizon, surface.log_rates.shape[2]), np.nan)
    yield from rows("outlook", surface.log_rates.shape[1]).of_forecast(refitted, unobserved)


@dataclass(frozen=True)
class _Rows:
    """The rows of one evaluation."""

    study: MortalityStudy
    evaluation: str
    first_year: int

    def of_parameters(self, model: FactorModel) -> Iterator[_Part]:
        loadings = np.broadcast_to(model.loadings, (len(model.history), *model.loadings.shape[1:]))
        means = np.broadcast_to(model.means[:, 0, :, None], loadings.shape)
        yield "loadings", self._frame(("age", "factor"), estimate=loadings, mean_log_rate=means)

    def of_observed_years(self, model: FactorModel, observed: np.ndarray) -> Iterator[_Part]:
        log_rates = model.reconstruct(observed)
        yield "factors", self._frame(("year", "factor"), estimate=model.project(observed))
        yield self._cells("log_rate", observed=observed, estimate=log_rates)
        yield self._annuities(observed, log_rates)

    def of_forecast(self, model: FactorModel, observed: np.ndarray) -> Iterator[_Part]:
        settings, years = self.study.settings, observed.shape[1]
        tail = (1 - settings.confidence) / 2

        def interval(central: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
            margin = ndtri(1 - tail) * errors
            return {"estimate": central, "lower": central - margin, "upper": central + margin}

        log_rates, factors = model.forecast(years), model.forecast_factors(years)
        yield "factors", self._frame(("year", "factor"), **interval(factors, model.factor_errors(years)))
        log_rate_interval = interval(log_rates, model.log_rate_errors(years))
        yield self._cells("log_rate", observed=observed, **log_rate_interval)
        lower, upper = model.annuity_quantiles(years, settings.annuity, [tail, 1 - tail], self.study.seed)
        yield self._annuities(observed, log_rates, lower=lower, upper=upper)

    def _annuities(self, observed: np.ndarray, log_rates: np.ndarray, **bounds: np.ndarray) -> _Part:
        actual, estimate = (annuity_values(each, self.study.settings.annuity) for each in (observed, log_rates))
        return self._cells("annuity", observed=actual, estimate=estimate, **bounds)

    def _cells(self, quantity: str, **values: np.ndarray) -> _Part:
        return "cells", self._frame(("year", "age"), **values).with_columns(quantity=pl.lit(quantity))

    def _frame(self, axes: tuple[str, ...], **values: np.ndarray) -> pl.DataFrame:
        """A row for each cell of arrays that are indexed by group and then by `axes`."""
        surface = self.study.surface
        assert surface is not None
        starts = {"year": self.first_year, "age": surface.first_age, "factor": 1}
        groups, *positions = (index.ravel() for index in np.indices(values["estimate"].shape, np.int32))
        columns = {axis: starts[axis] + position for axis, position in zip(axes, positions, strict=True)}
        frame = pl.DataFrame(columns | {name: cells.ravel() for name, cells in values.items()}, nan_to_null=True)
        return frame.with_columns(
            evaluation=pl.lit(self.evaluation),
            protected_group=pl.Series(surface.groups).gather(groups),
        )
