"""The forecaster `backtested`: trends of the recent and the distant past, with errors as large as earlier ones were."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from fairterm.basis.forecast_errors import ForecastErrors, as_shocks, years_ahead
from fairterm.estimation.mortality.forecasting import FactorModel
from fairterm.estimation.mortality.loadings import Objective

LONGEST_TEST = 30
# The standard deviation, in years of age, of the weights that smooth over age.
_SMOOTHING = 4
_REWEIGHTINGS = 3
# Between these ages, mortality changes ever less with the years.
_FADING_AGES = (75, 110)
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class BacktestedModel(FactorModel):
    """`trends` are yearly changes in log rates. `past_errors` gives those of the forecasts from earlier origins."""

    first_age: int = field(kw_only=True)
    trends: Sequence[np.ndarray] = field(kw_only=True)
    past_errors: Callable[[], list[np.ndarray]] = field(kw_only=True)

    @property
    def yearly_change(self) -> np.ndarray:
        return _smoothed(np.mean(self.trends, axis=0))

    @property
    def jump_off(self) -> np.ndarray:
        """The last years' observed rates, each brought forward to the last."""
        if not self.jump_off_years:
            return super().jump_off
        latest = self.history[:, -self.jump_off_years :]
        return latest.mean(axis=1, keepdims=True) + (latest.shape[1] - 1) / 2 * self.yearly_change

    @cached_property
    def errors(self) -> ForecastErrors:
        plain = Objective(self.history, self.loadings.shape[2], len(self.loadings) == 1).singular_vectors()
        return calibrated(self.past_errors(), FactorModel(self.history, plain).errors, self.first_age)


def calibrated(past_errors: Sequence[np.ndarray], of_walk: ForecastErrors, first_age: int) -> ForecastErrors:
    """From each origin's errors by group, year and age. They are never much smaller than those of a random walk."""
    horizons = [np.arange(1.0, each.shape[1] + 1) for each in past_errors]
    squares = _smoothed(np.square(np.concatenate(past_errors, axis=1)))
    level, trend = np.apply_along_axis(_variances, 1, squares, np.concatenate(horizons)).swapaxes(0, 1)
    # A trend that held at some ages is no promise: the next turn may come there.
    fading = np.interp(first_age + np.arange(trend.shape[1]), _FADING_AGES, (1, 0))
    trend = np.maximum(trend, trend.mean(axis=1, keepdims=True) * fading**2)
    # A few calm decades can make forecasts look better than the yearly shocks allow.
    ahead = years_ahead(LONGEST_TEST)
    larger = np.maximum(level[:, None] + trend[:, None] * ahead**2, of_walk.sizes(LONGEST_TEST) ** 2)
    level, walk, trend = np.apply_along_axis(_as_quadratic, 1, larger).swapaxes(0, 1)
    firsts = np.array([each[:, 0] for each in past_errors])
    slopes = np.array([own @ each / np.linalg.norm(own) for own, each in zip(horizons, past_errors, strict=True)])
    return ForecastErrors(
        level=as_shocks(firsts, level), trend=as_shocks(_smoothed(slopes), trend), walk=as_shocks(of_walk.walk, walk)
    )


def _as_quadratic(variances: np.ndarray) -> np.ndarray:
    """The coefficients of 1, the horizon and its square that come relatively closest."""
    powers = years_ahead(len(variances)) ** np.arange(3)
    return nnls(powers / (variances[:, None] + _LEAST_VARIANCE), variances / (variances + _LEAST_VARIANCE))[0]


def _variances(squares: np.ndarray, horizons: np.ndarray) -> np.ndarray:
    """Fits level + trend · horizon². A squared error varies with its mean, so each counts by the inverse of that."""
    terms, weights = np.column_stack([np.ones(len(horizons)), horizons**2]), np.ones(len(horizons))
    for _ in range(_REWEIGHTINGS):
        variances = nnls(terms * weights[:, None], squares * weights)[0]
        weights = 1 / (terms @ variances + _LEAST_VARIANCE)
    return variances


def _smoothed(by_age: np.ndarray) -> np.ndarray:
    return gaussian_filter1d(by_age, _SMOOTHING, axis=-1, mode="nearest")
