"""Price parity cannot part people who have the same premium, so ties can keep the groups' distributions apart."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.adjustment import Adjustments, Parity
from fairterm.basis.basis import Basis
from fairterm.core.covariates import as_categories
from fairterm.experience.data import People
from fairterm.experience.groups import Labels
from fairterm.study.parts import PricingSettings
from fairterm.valuation.offers import Offer, offers

_MOST_PRICED, _FEWEST_IN_GROUP = 10_000, 30
_LEAST_TIED, _LEAST_DISTANCE = 0.1, 0.1
# Tied premiums that are nearly the same in two groups are far apart by rank, and of no concern.
_LEAST_DIFFERENCE = 0.04


class _Apart(NamedTuple):
    distance: float
    difference: float
    tied: float
    groups: tuple[str, str]


def tied_premiums(
    study: PricingSettings, bases: Sequence[Basis], adjustments: Adjustments, people: People, policies: People
) -> list[ModelWarning]:
    """The size is the largest Kolmogorov-Smirnov distance between two groups that parity at full strength leaves."""
    warnings, fitted = [], {"people": people, "policies": policies}
    for offer in offers(study):
        for basis in filter(offer.takes, bases):
            adjustment = adjustments.get((basis.name, offer.name))
            if not (adjustment and adjustment.parity and adjustment.parity.strength):
                continue
            buyers = offer.buyers(fitted[offer.population])
            if len(buyers) and (apart := _furthest_apart(offer, basis, adjustment.parity, buyers)):
                at_equal_ages = " and equal ages" if buyers.has_issue_ages else ""
                message = (
                    f"Price parity evens only the groups' means, as up to {apart.tied:.0%} of a group share one "
                    f"premium and cannot be parted. At full strength{at_equal_ages}, the "
                    f"premiums of {apart.groups[0]!r} and {apart.groups[1]!r} keep a Kolmogorov-Smirnov distance of "
                    f"{apart.distance:.2f}, and differ by {apart.difference:.0%} on average at equal ranks. Add rating "
                    "factors with many values to the formula, or claim parity of the means alone."
                )
                warnings.append(ModelWarning("tied_premiums", message, apart.distance, basis.name, offer.name))
    return warnings


def _furthest_apart(offer: Offer, basis: Basis, parity: Parity, buyers: People) -> _Apart | None:
    sample = buyers[_typical_rows(buyers)]
    covariates = sample.covariates
    if buyers.has_issue_ages:
        age = np.floor(np.median(covariates.numbers("issue_age")))
        covariates = covariates.with_columns({"issue_age": np.full(len(sample), age)})
    prices = offer.unit_prices(basis, covariates)
    prices = prices * parity.model_copy(update={"strength": 1.0}).factors(offer, basis, covariates, prices.copy())
    if not prices.mean() > 0:
        return None
    values, positions = np.unique((prices / prices.mean()).round(8), return_inverse=True)
    codes = Labels.read(covariates, parity.attribute, parity.groups).codes
    shares = {
        group: np.bincount(positions[own], sample.weights[own], len(values)) / sample.weights[own].sum()
        for code, group in enumerate(parity.groups)
        if (own := (codes == code) & (sample.weights > 0)).sum() >= _FEWEST_IN_GROUP
    }
    found = []
    for pair in combinations(shares, 2):
        first, second = (shares[group] for group in pair)
        gaps = np.abs(np.cumsum(first - second))
        apart = _Apart(float(gaps.max()), gaps[:-1] @ np.diff(values), max(first.max(), second.max()), pair)
        if apart.tied >= _LEAST_TIED and apart.distance >= _LEAST_DISTANCE and apart.difference >= _LEAST_DIFFERENCE:
            found.append(apart)
    return max(found, default=None)


def _typical_rows(buyers: People) -> np.ndarray:
    """Those of the usual issue state and the middle half of its ages, or a sample of them."""
    rows = np.arange(len(buyers))
    if buyers.has_issue_ages:
        states = as_categories(buyers.covariates.columns["issue_state"]).codes
        rows = rows[states == np.bincount(states).argmax()]
        ages = buyers.covariates.numbers("issue_age")[rows]
        youngest, oldest = np.quantile(ages, [0.25, 0.75], method="nearest")
        rows = rows[(ages >= youngest) & (ages <= oldest)]
    return np.random.default_rng(0).permutation(rows)[:_MOST_PRICED]
