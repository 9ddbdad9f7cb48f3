"""The frailty model: log rate = the regression + loading × ψ(year), for a random walk ψ that transitions share.

ψ starts at 0 and has unit variance, which fixes the loadings' scale. Near the mode the Poisson likelihood is
quadratic in the coefficients and the year effects, so the marginal likelihood of the loadings, with both integrated
out, has a closed form. It is maximised, the mode is moved, and so on until neither changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import approx_fprime, minimize

from fairterm.basis.frailty import Frailty, WithFrailty
from fairterm.basis.regression import LogLinear, Regression, Smoothing
from fairterm.core.clock import YEAR
from fairterm.core.errors import FitError, InputError
from fairterm.estimation.glm import TransitionData
from fairterm.estimation.likelihood import PoissonLikelihood
from fairterm.estimation.newton import Solver, is_stationary
from fairterm.formula.design import Block, Part, Term
from fairterm.formula.factors import Factor, Linear

_TERM = Term(
    parts=(Part(factor=Factor(text="frailty", encoding=Linear(), on_clock=True), label="frailty", columns=(0,)),)
)
_FEWEST_YEARS = 5
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class _Quadratic:
    """One transition near the mode. With the coefficients at their best, the log likelihood of year effects u is
    pull·u - u·curvature·u / 2, and those coefficients are `best` - `response`·u."""

    pull: np.ndarray
    curvature: np.ndarray
    best: np.ndarray
    response: np.ndarray
    covariance: np.ndarray
    value: float
    expected: np.ndarray
    surplus: np.ndarray

    @classmethod
    def at(cls, likelihood: PoissonLikelihood, coefficients: np.ndarray, effects: np.ndarray) -> "_Quadratic":
        both, size = np.append(coefficients, effects), len(coefficients)
        state = likelihood.state(both)
        score, information = likelihood.score(state), likelihood.information(state)
        covariance, crossed = Solver(information[:size, :size]).inverse(), information[:size, size:]
        response = covariance @ crossed
        curvature = information[size:, size:] - crossed.T @ response
        return cls(
            score[size:] - response.T @ score[:size] + curvature @ effects,
            curvature,
            coefficients + covariance @ score[:size] + response @ effects,
            response,
            covariance,
            likelihood.value(both, state) + likelihood.penalty(both),
            np.diag(information)[size:],
            score[size:],
        )


def fit_frailty(designs: Sequence[TransitionData], without: Regression) -> WithFrailty:
    """`without` is the regression on these designs."""
    observed = np.concatenate([design.clock.numbers(YEAR.name) for design in designs]).astype(int)
    years = np.arange(observed.min(), observed.max() + 1)
    if len(years) < _FEWEST_YEARS:
        raise InputError(
            f"`frailty` needs {_FEWEST_YEARS} or more calendar years of experience; there are {len(years)}."
        )
    likelihoods = [_with_year_effects(*each, years[1:]) for each in zip(designs, without.transitions, strict=True)]
    differences = np.eye(len(years) - 1) - np.eye(len(years) - 1, k=-1)
    prior, path = differences.T @ differences, np.zeros(len(years) - 1)
    coefficients, loadings = [np.array(each.coefficients) for each in without.transitions], np.zeros(len(designs))
    for finished in range(1, _MOST_ROUNDS + 1):
        near = [
            _Quadratic.at(likelihood, own, loading * path)
            for likelihood, own, loading in zip(likelihoods, coefficients, loadings, strict=True)
        ]
        effects, loadings = np.outer(loadings, path), _best_loadings(near, prior, loadings if finished > 1 else None)
        path = _best_path(loadings, near, prior)
        coefficients = [
            each.best - each.response @ (loading * path) for each, loading in zip(near, loadings, strict=True)
        ]
        if np.abs(np.outer(loadings, path) - effects).max() < 1e-6:
            break
    else:
        raise FitError("The frailty model did not converge. Simplify the formula, or take `frailty` out.")

    path_covariance = np.linalg.inv(_precision(loadings, near, prior))
    of_path = prior + np.diag(loadings**2 @ [each.expected for each in near])
    laplace = sum(each.value for each in near) - path @ prior @ path / 2 - np.linalg.slogdet(of_path)[1] / 2
    laplace += sum(design.log_likelihood_of_offset for design in designs)
    hessian = np.atleast_2d(approx_fprime(loadings, lambda each: _minus_marginal(each, near, prior)[1], 1e-7))
    of_loadings = np.linalg.pinv((hessian + hessian.T) / 2)
    variances = np.abs(np.diag(of_loadings))
    converged = is_stationary(
        _minus_marginal(loadings, near, prior)[1], of_loadings, sum(each.scale for each in likelihoods)
    )
    for likelihood, each, own, loading in zip(likelihoods, near, coefficients, loadings, strict=True):
        score = likelihood.score(likelihood.state(np.append(own, loading * path)))
        converged &= is_stationary(score[: len(own)], each.covariance, likelihood.scale)
    models, size = [], sum(map(len, coefficients)) + len(loadings)
    for model, each, own, loading, variance in zip(
        without.transitions, near, coefficients, loadings, variances, strict=True
    ):
        assert model.fit is not None
        # A wandering frailty can pass for a trend, so its uncertainty is part of the coefficients'.
        covariance = block_diag(
            each.covariance + loading**2 * each.response @ path_covariance @ each.response.T, variance
        )
        results = {
            "log_likelihood": laplace,
            "null_log_likelihood": None,
            "joint_parameters": size,
            "iterations": finished,
            "converged": converged,
            "smoothing": model.smoothing and _with_loading(model.smoothing),
        }
        summary = model.fit.model_copy(update=results | {"covariance": covariance, "contributions": []})
        update = {"terms": (*model.terms, _TERM), "coefficients": [*own.tolist(), float(loading)], "fit": summary}
        models.append(model.model_copy(update=update))
    # The smoother's own variance takes the trend and the loadings as known, and its band would mostly miss the path.
    slopes = approx_fprime(loadings, _best_path, 1e-7, near, prior).reshape(len(path), -1)
    spread = np.sqrt(np.diag(path_covariance) + np.abs(np.diag(slopes @ of_loadings @ slopes.T)))
    smoothed, errors = (
        dict(zip(years.tolist(), [0.0, *each.tolist()], strict=True))
        for each in (_smooth(near, loadings, path), spread)
    )
    given_the_path = block_diag(*(block_diag(each.covariance, 1e-30) for each in near))
    frailty = Frailty(variance=1.0, path=smoothed, errors=errors)
    return WithFrailty(
        inner=without.model_copy(update={"transitions": models, "covariance": given_the_path}), frailty=frailty
    )


def _with_loading(smoothing: Smoothing) -> Smoothing:
    return Smoothing(
        curves=[*smoothing.curves, None],
        precision=[*smoothing.precision, 0.0],
        effective_parameters=[*smoothing.effective_parameters, 1.0],
    )


def _with_year_effects(design: TransitionData, without: LogLinear, years: np.ndarray) -> PoissonLikelihood:
    """Smooths keep the penalties that were chosen without the frailty."""
    blocks = [term.block(design.people, design.clock) for term in design.terms]
    indicators = (design.clock.numbers(YEAR.name)[:, None] == years).astype(float)
    likelihood = PoissonLikelihood([*blocks, Block(None, indicators)], design.fitted_rows, design.weights)
    if without.smoothing is None:
        return likelihood
    return likelihood.penalised(np.append(without.smoothing.precision, np.zeros(len(years))))


def _precision(loadings: np.ndarray, near: list[_Quadratic], prior: np.ndarray) -> np.ndarray:
    return prior + np.tensordot(loadings**2, [each.curvature for each in near], 1)


def _best_path(loadings: np.ndarray, near: list[_Quadratic], prior: np.ndarray) -> np.ndarray:
    return np.linalg.solve(_precision(loadings, near, prior), loadings @ [each.pull for each in near])


def _minus_marginal(loadings: np.ndarray, near: list[_Quadratic], prior: np.ndarray) -> tuple[float, np.ndarray]:
    """With its gradient."""
    precision, pulls = _precision(loadings, near, prior), np.array([each.pull for each in near])
    covariance = np.linalg.inv(precision)
    path = covariance @ (loadings @ pulls)
    moments = np.array([((covariance + np.outer(path, path)) * each.curvature).sum() for each in near])
    return (np.linalg.slogdet(precision)[1] - loadings @ pulls @ path) / 2, loadings * moments - pulls @ path


def _best_loadings(near: list[_Quadratic], prior: np.ndarray, start: np.ndarray | None) -> np.ndarray:
    """Zero is a stationary point, so the first search starts from each transition alone. The largest is positive."""
    starts = 0.05 * np.eye(len(near)) if start is None else [start]
    fits = [minimize(_minus_marginal, each, (near, prior), jac=True, options={"gtol": 1e-7}) for each in starts]
    loadings = min(fits, key=lambda fit: fit.fun).x
    return loadings * (np.sign(loadings[np.argmax(np.abs(loadings))]) or 1)


def _smooth(near: list[_Quadratic], loadings: np.ndarray, path: np.ndarray) -> np.ndarray:
    """The path by the Kalman smoother, given the coefficients and loadings."""
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    expected, surplus = (np.array([getattr(each, name) for each in near]) for name in ("expected", "surplus"))
    with np.errstate(divide="ignore", invalid="ignore"):
        working = np.where(expected > 0, np.outer(loadings, path) + surplus / expected, np.nan)
    smoother = KalmanSmoother(len(near), 1)
    smoother.bind(np.ascontiguousarray(working.T))
    smoother["design"] = loadings[:, None]
    smoother["obs_cov"] = np.eye(len(near))[:, :, None] / np.where(expected > 0, expected, 1.0)
    smoother["transition"] = smoother["selection"] = smoother["state_cov"] = np.eye(1)
    smoother.initialize_known(np.zeros(1), np.eye(1))
    return smoother.smooth().smoothed_state[0]
