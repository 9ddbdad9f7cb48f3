"""Monotone smooths: linear constraints that keep a spline rising, and the greatest likelihood within them."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import nnls

from fairterm.core import limits
from fairterm.core.errors import InputError
from fairterm.estimation.newton import Likelihood, Optimum, Solver
from fairterm.formula.design import Part, Term, spans
from fairterm.formula.factors import Factor, Levels
from fairterm.formula.smooth import Smooth

_TOLERANCE = 1e-13
_MOST_STEPS = 100
_HALVINGS = 40


def monotone_constraints(terms: Sequence[Term]) -> np.ndarray:
    """A matrix whose product with the coefficients may not be negative."""
    smooths = dict.fromkeys(part.factor for term in terms for part in term.parts if part.factor.syntax.monotone)
    size = sum(term.width for term in terms)
    return np.vstack([np.empty((0, size)), *(rows for smooth in smooths for rows in _of_smooth(smooth, terms, size))])


def _of_smooth(smooth: Factor, terms: Sequence[Term], size: int) -> Iterator[np.ndarray]:
    """For each combination of the levels that it is crossed with, on the sum of all terms in its column."""
    assert isinstance(smooth.encoding, Smooth)
    knots, sign = np.array(smooth.encoding.knots), 1 if smooth.syntax.monotone == "increasing" else -1

    def is_own(part: Part) -> bool:
        return part.factor.syntax.argument.source == smooth.syntax.argument.source

    own = [(term, span) for term, span in spans(tuple(terms)) if any(map(is_own, term.parts))]
    crossed = list(dict.fromkeys(part.factor for term, _ in own for part in term.parts if not is_own(part)))
    counts = [_count_levels(smooth, each) for each in crossed]
    if prod(counts) > limits.BANDS or any(sum(map(is_own, term.parts)) > 1 for term, _ in own):
        raise InputError(
            f"{smooth.text!r} is crossed with itself or with over {limits.BANDS} combinations of levels, and cannot be "
            "kept monotone in all. Simplify its interactions, or do without `monotone`."
        )
    for levels in product(*map(range, counts)):
        heights, level_of = np.zeros((len(knots), size)), dict(zip(crossed, levels, strict=True))
        for term, span in own:
            columns: np.ndarray = np.ones((1, 1))
            for part in term.person_parts + term.clock_parts:
                if isinstance(part.factor.encoding, Levels):
                    columns = np.kron(columns, np.equal(part.columns, level_of[part.factor]))
                else:
                    columns = np.kron(columns, part.factor.encoding.encode(knots))
            heights[:, span] = columns
        yield sign * _rising(knots, heights)


def _count_levels(smooth: Factor, other: Factor) -> int:
    if not isinstance(other.encoding, Levels):
        raise InputError(
            f"{smooth.text!r} cannot be kept monotone at every value of the number {other.text!r}, which it is crossed "
            f"with. Write C({other.syntax.argument.source}) or bands with cut(), or do without `monotone`."
        )
    return len(other.encoding.levels)


def _rising(knots: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """A cubic rises between two knots if its slope at each lies between zero and three times its mean slope."""
    slopes = CubicSpline(knots, heights, bc_type="natural")(knots, 1)
    steepest = 3 * np.diff(heights, axis=0) / np.diff(knots)[:, None]
    return np.vstack([slopes, steepest - slopes[:-1], steepest - slopes[1:]])


def maximise_within(likelihood: Likelihood, free: Optimum, constraints: np.ndarray) -> tuple[Optimum, np.ndarray]:
    """From the optimum without constraints. With it come the constraints that bind."""
    if (constraints @ free.coefficients >= 0).all():
        return free, constraints[:0]
    coefficients, state, value = free.coefficients, free.state, -np.inf
    for iteration in range(free.iterations + 1, free.iterations + _MOST_STEPS):
        information = likelihood.information(state)
        covariance = Solver(information).inverse()
        target, binding = _nearest(coefficients + covariance @ likelihood.score(state), covariance, constraints)
        step = target - coefficients
        for halving in range(_HALVINGS):
            trial = coefficients + step / 2**halving
            state = likelihood.state(trial)
            if (gained := likelihood.value(trial, state)) >= value - 1e-12 * (abs(value) + likelihood.scale):
                break
        coefficients, value = trial, gained
        if step @ information @ step < _TOLERANCE * likelihood.scale:
            return Optimum(coefficients, state, value, iteration), binding
    return Optimum(
        coefficients, state, value, iteration, int(np.argmax(np.abs(step) * constraints.any(axis=0)))
    ), binding


def _nearest(point: np.ndarray, covariance: np.ndarray, constraints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The allowed point that is fewest standard errors away. Its multipliers solve a non-negative least squares."""
    bound = np.flatnonzero(constraints.any(axis=0))
    errors = np.sqrt(np.diag(covariance)[bound])
    root = errors[:, None] * np.linalg.cholesky(covariance[np.ix_(bound, bound)] / np.outer(errors, errors))
    lengths = np.linalg.norm(constraints[:, bound] @ root, axis=1)
    rows = constraints[lengths > 0] / lengths[lengths > 0, None]
    multipliers, _ = nnls((rows[:, bound] @ root).T, -np.linalg.solve(root, point[bound]), maxiter=30 * len(rows))
    return point + covariance @ rows.T @ multipliers, rows[multipliers > 0]


def within(covariance: np.ndarray, binding: np.ndarray) -> np.ndarray:
    """The covariance that is left when the binding constraints hold exactly."""
    along = covariance @ binding.T
    return covariance - along @ np.linalg.pinv(binding @ along, 1e-12, hermitian=True) @ along.T
