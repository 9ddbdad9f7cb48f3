"""From loadings to factors and log rates: in years that were observed, and ahead by a random walk with drift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairterm.basis.forecast_errors import ForecastErrors, as_shocks, years_ahead
from fairterm.estimation.mortality.annuities import annuity_values
from fairterm.study.mortality import Annuity

_PATHS = 1000


@dataclass(frozen=True)
class FactorModel:
    """log m(t, x) = mean(x) + loadings(x) · factors(t), for each group, with the means of the years in `history`.

    A forecast is shifted by the mean residual of the last `jump_off_years`, so that it starts near what was observed.
    """

    history: np.ndarray
    loadings: np.ndarray
    jump_off_years: int = 0

    @cached_property
    def means(self) -> np.ndarray:
        return self.history.mean(axis=1, keepdims=True)

    def project(self, log_rates: np.ndarray) -> np.ndarray:
        """The factors of observed years."""
        return (log_rates - self.means) @ self.loadings

    def reconstruct(self, log_rates: np.ndarray) -> np.ndarray:
        return self.means + self.project(log_rates) @ self.loadings.mT

    def forecast_factors(self, years: int) -> np.ndarray:
        return self._factors[:, -1:] + years_ahead(years) * self.yearly_change @ self.loadings

    def forecast(self, years: int) -> np.ndarray:
        return self.jump_off + years_ahead(years) * self.yearly_change

    @property
    def jump_off(self) -> np.ndarray:
        """The log rates of the last year, from which the forecast starts."""
        shift = self.residuals[:, -self.jump_off_years :].mean(axis=1, keepdims=True) if self.jump_off_years else 0
        return self.reconstruct(self.history[:, -1:]) + shift

    @property
    def yearly_change(self) -> np.ndarray:
        return self._drift @ self.loadings.mT

    @cached_property
    def errors(self) -> ForecastErrors:
        """The shocks to come, the error of a drift that is estimated from the steps so far, and the residual."""
        shocks, residuals = (each.swapaxes(0, 1) for each in (self._shocks @ self.loadings.mT, self.residuals))
        walk = as_shocks(shocks, shocks.var(axis=0, ddof=1), self._shocks[:, 0].size)
        level = as_shocks(residuals, np.square(residuals).mean(axis=0))
        return ForecastErrors(level=level, trend=walk / np.sqrt(len(shocks)), walk=walk)

    def factor_errors(self, years: int) -> np.ndarray:
        """Standard errors of the forecast factors."""
        trend, walk = ((each[:, :, None] @ self.loadings)[:, :, 0] for each in (self.errors.trend, self.errors.walk))
        return ForecastErrors(level=trend[:0], trend=trend, walk=walk).sizes(years)

    def log_rate_errors(self, years: int) -> np.ndarray:
        """Standard errors of a year's observed log rate about its forecast."""
        return self.errors.sizes(years)

    def annuity_quantiles(
        self, years: int, annuity: Annuity, shares: list[float], seed: int, paths: int = _PATHS
    ) -> np.ndarray:
        """Over simulated paths."""
        futures = self.forecast(years) + np.array(list(self.errors.paths(paths, years, seed)))
        return np.quantile(annuity_values(futures, annuity), shares, axis=0)

    @cached_property
    def _factors(self) -> np.ndarray:
        return self.project(self.history)

    @cached_property
    def _drift(self) -> np.ndarray:
        return np.diff(self._factors, axis=1).mean(axis=1, keepdims=True)

    @cached_property
    def _shocks(self) -> np.ndarray:
        return np.diff(self._factors, axis=1) - self._drift

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.history - self.reconstruct(self.history)
