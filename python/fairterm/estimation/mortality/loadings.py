"""Loadings that minimise the mean error of the groups plus a penalty on the differences between them.

The objective is mean_k L_k + λ Σ_{k < l} (L_k − L_l)², where L_k is group k's squared error, summed over ages and
averaged over years: of log rates, or of annuity values. Loadings are indexed by group, age and factor; shared
loadings have a single group.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from fairterm.estimation.mortality.annuities import PullBack, annuity_values_with_gradient
from fairterm.study.mortality import Annuity

_NUDGE = 0.05
_TOLERANCE = 1e-10
# Relative to the variation of the data. Below it, errors are rounding and their gap means nothing.
_EXACT_FIT = 1e-20


@dataclass(frozen=True)
class Objective:
    """Errors are those of log rates, or of the values of `annuity` if one is given."""

    log_rates: np.ndarray
    factors: int
    shared: bool
    annuity: Annuity | None = None

    def singular_vectors(self) -> np.ndarray:
        """The loadings with the least squared error in log rates."""
        return self._identified(self._directions[..., : self.factors])

    def group_errors(self, loadings: np.ndarray) -> np.ndarray:
        return self._errors(loadings)[0]

    def fits_exactly(self, loadings: np.ndarray) -> bool:
        return bool(self.group_errors(loadings).sum() <= _EXACT_FIT * np.square(self._observed).sum())

    def value_and_gradient(self, spanning: np.ndarray, penalty: float) -> tuple[float, np.ndarray]:
        """The objective depends only on the space that the loadings span, so `spanning` need not be orthonormal."""
        loadings, triangle = np.linalg.qr(spanning)
        errors, residuals, pull_back = self._errors(loadings)
        groups, spread = len(errors), errors - errors.mean()
        weights = 1 / groups + 2 * penalty * groups * spread
        by_fitted = pull_back(2 * weights[:, None, None] * residuals / residuals.shape[1])
        gradient = by_fitted.mT @ (self._centred @ loadings) + self._centred.mT @ (by_fitted @ loadings)
        if self.shared:
            gradient = gradient.sum(axis=0, keepdims=True)
        gradient -= loadings @ (loadings.mT @ gradient)
        return errors.mean() + penalty * groups * spread @ spread, np.linalg.solve(triangle, gradient.mT).mT

    def minimise(
        self, start: np.ndarray, penalty: float, max_iterations: int, tolerance: float = _TOLERANCE
    ) -> tuple[np.ndarray, bool]:
        """Orthonormal loadings at the minimum nearest to `start`, and whether it was reached."""
        if self.fits_exactly(start):
            return self._identified(start), True
        scale = self.group_errors(start).mean()
        if penalty and not self.shared:
            # With loadings of its own each group is at its own minimum, where no penalty has a gradient.
            start = start + _NUDGE * self._directions[..., self.factors, None]

        def scaled(flat: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.value_and_gradient(flat.reshape(start.shape), penalty)
            return value / scale, gradient.ravel() / scale

        options = {"maxiter": max_iterations, "maxfun": 50 * max_iterations, "ftol": tolerance, "gtol": 1e-8}
        result = minimize(scaled, start.ravel(), jac=True, method="L-BFGS-B", options=options | {"maxcor": 20})
        # Status 2 is a line search that finds nothing lower, as at the kink where a rate reaches 1.
        return self._identified(result.x.reshape(start.shape)), result.status != 1 and bool(np.isfinite(result.fun))

    def _errors(self, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray, PullBack]:
        fitted, pull_back = self._measured(self._means + self._centred @ loadings @ loadings.mT)
        residuals = fitted - self._observed
        return np.square(residuals).sum(axis=2).mean(axis=1), residuals, pull_back

    def _measured(self, log_rates: np.ndarray) -> tuple[np.ndarray, PullBack]:
        if self.annuity is None:
            return log_rates, lambda gradient: gradient
        return annuity_values_with_gradient(log_rates, self.annuity)

    def _identified(self, spanning: np.ndarray) -> np.ndarray:
        """Orthonormal loadings whose factors are uncorrelated and ordered by variance, each with a positive sum."""
        loadings = np.linalg.qr(spanning).Q
        loadings = loadings @ np.linalg.svd(self._stacked @ loadings, full_matrices=False).Vh.mT
        return loadings * np.where(loadings.sum(axis=1, keepdims=True) < 0, -1, 1)

    @cached_property
    def _means(self) -> np.ndarray:
        return self.log_rates.mean(axis=1, keepdims=True)

    @cached_property
    def _centred(self) -> np.ndarray:
        return self.log_rates - self._means

    @cached_property
    def _stacked(self) -> np.ndarray:
        return self._centred.reshape(1, -1, self._centred.shape[2]) if self.shared else self._centred

    @cached_property
    def _directions(self) -> np.ndarray:
        return np.linalg.svd(self._stacked, full_matrices=False).Vh.mT

    @cached_property
    def _observed(self) -> np.ndarray:
        return self._measured(self.log_rates)[0]
