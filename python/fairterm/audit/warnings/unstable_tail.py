"""A price that rests on how a curve happens to end, or on rates that stop rising where the data do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.offers import LongTermOffer, long_term_offers
from fairterm.valuation.present_values import present_values
from fairterm.valuation.profiles import profile_covariates

_SAMPLED = 200
# The moves that are worth a warning: in the total premium, and in that of the oldest quarter, which the total can hide.
_MATERIAL, _MATERIAL_WHEN_OLD = 0.1, 0.2


def unstable_tail(
    study: PricingSettings, bases: Sequence[Basis], buyers: Mapping[str, People], priced: People
) -> list[ModelWarning]:
    """`buyers` are by product, among the people `priced`. Where there are none, the profiles stand in.

    The size is the share by which the premiums lie above or below those under `closure: straight`.
    """
    warnings = []
    for offer in (each for each in long_term_offers(study) if each.contract.product.closure != "straight"):
        samples = list(_samples(study, offer, buyers[offer.name], priced))
        for basis in filter(offer.takes, bases):
            if move := _material_move(offer, basis, samples):
                change, message = move[0], _message(offer, basis, *move)
                warnings.append(ModelWarning("unstable_tail", message, abs(change), basis.name, offer.name))
    return warnings


def _samples(
    study: PricingSettings, offer: LongTermOffer, buyers: People, priced: People
) -> Iterator[tuple[Covariates, np.ndarray]]:
    """People with what each counts for. Buyers are taken at even steps of issue age, by their size."""
    sizes = offer.sizes(buyers) if len(buyers) else np.zeros(0)
    if sizes.sum() > 0:
        rows, counts = np.arange(len(buyers)), sizes
        if len(buyers) > _SAMPLED:
            by_age = np.argsort(buyers.covariates.numbers("issue_age"), kind="stable")
            steps = (np.arange(_SAMPLED) + 0.5) / _SAMPLED * sizes.sum()
            rows, counts = by_age[np.searchsorted(np.cumsum(sizes[by_age]), steps)], np.ones(_SAMPLED)
        yield buyers.covariates[rows], counts
        return
    for name, profile in study.profiles.items():
        ages = study.valuation.rate_card_ages or [profile.issue_age]
        if ages := [age for age in ages if offer.contract.admits(age, profile.issue_state)]:
            yield profile_covariates(study, name, priced, ages), np.ones(len(ages))


def _material_move(
    offer: LongTermOffer, basis: Basis, samples: list[tuple[Covariates, np.ndarray]]
) -> tuple[float, str] | None:
    """The relative move, and whose it is if not everyone's."""
    if not samples:
        return None
    own = offer.contract
    straight = replace(own, product=own.product.model_copy(update={"closure": "straight"}))
    try:
        prices, stable = (
            np.concatenate([counts * present_values(each, basis, people).benefits for people, counts in samples])
            for each in (own, straight)
        )
    except InputError:
        # There is nothing to compare with, as where a table ends early or a basis has no slope.
        return None
    ages = np.concatenate([people.numbers("issue_age") for people, _ in samples])
    old = np.quantile(ages, 0.75, method="lower")
    for youngest, material, whose in ((0, _MATERIAL, ""), (old, _MATERIAL_WHEN_OLD, f" from issue age {old:.0f}")):
        total = stable[ages >= youngest].sum()
        if total > 0 and abs(change := prices[ages >= youngest].sum() / total - 1) > material:
            return float(change), whose
    return None


def _message(offer: LongTermOffer, basis: Basis, change: float, whose: str) -> str:
    product = offer.contract.product
    cause = (
        "rates stay flat beyond the data" if product.closure == "hold" else "the end of the curve in age is unstable"
    )
    return (
        f"Premiums for {offer.name!r} on {basis.name!r}{whose} are {abs(change):.0%} "
        f"{'higher' if change > 0 else 'lower'} "
        f"than if rates went on at a steady slope: {cause}, and cover runs up to age {product.max_age}. "
        "Give the product `closure: straight`, or end its cover within the ages observed."
    )
