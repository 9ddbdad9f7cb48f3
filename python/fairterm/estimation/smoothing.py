"""A penalised fit whose smoothness is chosen by restricted maximum likelihood (REML).

Near given coefficients the log likelihood is quadratic, so the likelihood of the penalties' strengths, with the
coefficients integrated out, has a closed form. It is maximised, the coefficients are fitted again, and so on until they
stay. After Wood, Goude and Shaw (2015), *Generalized additive models for large data sets*.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from fairterm.estimation.monotone import maximise_within, within
from fairterm.estimation.newton import Likelihood, Optimum, RedundantColumnError, Solver
from fairterm.estimation.penalties import Penalties

# A round that moves the fit by less than this, in squared standard errors, is the last.
_SETTLED = 1e-4
# Strengths that still go to and fro by then do so between fits that the data like equally.
_MOST_ROUNDS = 30
# How far the log of a strength may lie from its middling value.
_WEAKEST, _STRONGEST = -18.0, 25.0


class Penalisable(Likelihood, Protocol):
    def penalised(self, precision: np.ndarray) -> Likelihood: ...


@dataclass(frozen=True)
class Smoothed:
    """`best` maximises the likelihood under the `precision`, where the `binding` constraints hold exactly.

    `weight_of_one` is by how much the likelihood was taken to overstate the evidence.
    """

    best: Optimum
    precision: np.ndarray
    binding: np.ndarray
    weight_of_one: float = 1.0

    def free_covariance(self, covariance: np.ndarray) -> np.ndarray:
        return within(covariance, self.binding) if len(self.binding) else covariance

    def sandwich(self, covariance: np.ndarray, score_variance: np.ndarray) -> np.ndarray:
        """The penalty counts as a prior, so that the intervals allow for the bias that it brings."""
        return covariance @ (score_variance + np.diag(self.weight_of_one * self.precision)) @ covariance

    def effective_parameters(self, covariance: np.ndarray, information: np.ndarray) -> np.ndarray:
        """By coefficient: 1 where the data alone decide it, and 0 where the penalty does. The arguments include it."""
        return (self.free_covariance(covariance) * (information - np.diag(self.precision))).sum(axis=1)


def maximise_penalised(
    likelihood: Penalisable,
    penalties: Penalties,
    start: np.ndarray,
    information: np.ndarray,
    search: Callable[[Likelihood, np.ndarray, np.ndarray | None], Optimum],
    least_weight: Callable[[np.ndarray, float], float],
    score_variance: Callable[[Optimum], np.ndarray] | None,
) -> Smoothed:
    """`information` is about that at the `start`.

    Weights or a dispersion make the likelihood overstate the evidence, by a factor that `least_weight` gives from the
    coefficients and their effective number. Where errors are a sandwich, the `score_variance` may show a larger one.
    """
    precision = penalties.middling_precision(information)
    own = likelihood.penalised(precision)
    best, none = search(own, start, information + np.diag(precision)), penalties.constraints[:0]
    of_one = 1.0
    for _ in range(_MOST_ROUNDS if len(penalties.weights) else 0):
        if best.restless is not None:
            break
        penalised = own.information(best.state)
        try:
            covariance = Solver(penalised).inverse()
        except RedundantColumnError as error:
            return Smoothed(replace(best, restless=error.column), precision, none)
        information = penalised - np.diag(precision)
        effective = float((covariance * information).sum())
        of_one = least_weight(best.coefficients, effective)
        if score_variance:
            of_one = max(of_one, float((covariance * score_variance(best)).sum()) / effective)
        score = own.score(best.state) + precision * best.coefficients
        weights = penalties.middling_strengths(information)[:, None] * penalties.weights
        precision = of_one * _best_precision(best.coefficients, score / of_one, information / of_one, weights / of_one)
        own, last = likelihood.penalised(precision), best
        best = search(own, last.coefficients, _if_positive(information + np.diag(precision)))
        best, moved = replace(best, iterations=last.iterations + best.iterations), best.coefficients - last.coefficients
        if abs(moved @ information @ moved) < _SETTLED * of_one:
            break
    if best.restless is not None:
        return Smoothed(best, precision, none)
    # As the strengths are those of the free fit, a constraint that does not bind changes nothing.
    best, binding = maximise_within(own, best, penalties.constraints)
    return Smoothed(best, precision, binding, of_one)


def _if_positive(information: np.ndarray) -> np.ndarray | None:
    try:
        Solver(information)
    except RedundantColumnError:
        return None
    return information


def _best_precision(
    coefficients: np.ndarray, score: np.ndarray, information: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The search starts from the `weights` as they are."""
    is_penalised = weights.any(axis=0)
    own, free = np.flatnonzero(is_penalised), np.flatnonzero(~is_penalised)
    # The free coefficients are integrated out first, and the others scaled to a middling penalty of 1.
    response = information[np.ix_(own, free)] @ Solver(information[np.ix_(free, free)]).inverse()
    scale = np.sqrt(weights.sum(axis=0)[own])
    curvature = (information[np.ix_(own, own)] - response @ information[np.ix_(free, own)]) / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(curvature)
    # Where groups are latent, the likelihood alone need not be concave.
    curvature = (vectors * np.abs(values)) @ vectors.T
    pull = curvature @ (coefficients[own] * scale) + (score[own] - response @ score[free]) / scale
    scaled = weights[:, own] / scale**2
    at = lru_cache(maxsize=1)(lambda logs: _minus_restricted(np.array(logs), scaled, curvature, pull))
    found = minimize(
        lambda logs: at(tuple(logs))[:2],
        np.zeros(len(weights)),
        method="trust-exact",
        jac=True,
        hess=lambda logs: at(tuple(logs))[2],
        options={"max_trust_radius": 3 * np.sqrt(len(weights)), "gtol": 1e-5, "maxiter": 200},
    )
    return np.exp(np.clip(found.x, _WEAKEST, _STRONGEST)) @ weights


def _minus_restricted(
    logs: np.ndarray, weights: np.ndarray, curvature: np.ndarray, pull: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """At these logs of the strengths, with its gradient and Hessian."""
    bounded = np.clip(logs, _WEAKEST, _STRONGEST)
    parts = np.exp(bounded)[:, None] * weights
    root = np.sqrt(parts.sum(axis=0))
    # In units of the prior's standard deviations, every strength leaves a well-scaled matrix.
    posterior = curvature / np.outer(root, root) + np.eye(len(root))
    covariance, shares = np.linalg.inv(posterior), parts / root**2
    mean = covariance @ (pull / root)
    gradient = shares @ (mean**2 + np.diag(covariance) - 1) / 2
    inner = np.eye(len(root)) - covariance**2 - 2 * covariance * np.outer(mean, mean)
    hessian = np.diag(gradient) + shares @ inner @ shares.T / 2
    value = (np.linalg.slogdet(posterior)[1] - mean @ (pull / root)) / 2
    return value, np.where(logs == bounded, gradient, 0), hessian
