"""Prices under draws of a basis's parameters: from the fitted covariance, and from the members of an ensemble."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from fairterm.basis.basis import Basis
from fairterm.basis.model import DRAW
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.study.parts import PricingSettings


def drawn(
    study: PricingSettings, basis: Basis, people: Covariates, value: Callable[[Basis, Covariates], np.ndarray]
) -> np.ndarray | None:
    """`value` by draw, any axes of its own, and person. None if the uncertainty is unknown or has no finite bounds."""
    count = study.valuation.draws
    varied = basis.model.with_draws(count, study.seed) if count and len(people) else None
    if varied is None:
        return None
    copies = people[np.tile(np.arange(len(people)), count)]
    copies = copies.with_columns({DRAW: np.repeat(np.arange(count, dtype=float), len(people))})
    try:
        values = value(basis.model_copy(update={"model": varied}), copies)
    except InputError:
        # Some draw has a runaway rate.
        return None
    return np.stack(np.split(values, count, axis=-1))


def why_no_interval(study: PricingSettings, basis: Basis, draws: np.ndarray | None) -> str:
    """For bounds that are missing or infinite, where `draws` are what `drawn` gave."""
    if draws is not None:
        return "The premium is zero, or too close to it, in some draws of the coefficients."
    if not study.valuation.draws:
        return "`valuation.draws` is 0."
    if basis.model.with_draws(study.valuation.draws, study.seed) is None:
        return "The rates are given, or their estimator states no uncertainty."
    return (
        "A rate runs away in some draws of the coefficients, so the premium is very uncertain. "
        "Use `closure: straight`, a lower `max_age` or a simpler formula."
    )


def interval(study: PricingSettings, values: np.ndarray, draws: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Bounds around `values`, as wide relative to them as the draws are, which lie along the first axis."""
    if draws is None:
        return values * np.nan, values * np.nan
    quantile = ndtri((1 + study.experience.confidence) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = np.exp(quantile * np.log(draws).std(axis=0, ddof=1))
    return values / margin, values * margin
