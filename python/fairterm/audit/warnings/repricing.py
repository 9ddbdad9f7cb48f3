"""How far a product's premiums would move on other rates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.contract import Contract
from fairterm.valuation.offers import LongTermOffer, long_term_offers
from fairterm.valuation.present_values import present_values
from fairterm.valuation.profiles import profile_covariates

_SAMPLED = 200


@dataclass(frozen=True)
class Sample:
    """Some of a product's buyers, in `parts` that each have people and what each counts for."""

    offer: LongTermOffer
    parts: list[tuple[Covariates, np.ndarray]]

    @property
    def issue_ages(self) -> np.ndarray:
        return np.concatenate([people.numbers("issue_age") for people, _ in self.parts])

    def premiums(self, basis: Basis, contract: Contract | None = None) -> np.ndarray:
        """Net single ones, each times what the person counts for, on the product's own terms or on others."""
        contract = contract or self.offer.contract
        return np.concatenate([counts * present_values(contract, basis, each).benefits for each, counts in self.parts])


def samples(study: PricingSettings, buyers: Mapping[str, People], priced: People) -> Iterator[Sample]:
    """`buyers` are by product, among the people `priced`. Where there are none, the profiles stand in."""
    for offer in long_term_offers(study):
        if parts := list(_parts(study, offer, buyers[offer.name], priced)):
            yield Sample(offer, parts)


def _parts(
    study: PricingSettings, offer: LongTermOffer, buyers: People, priced: People
) -> Iterator[tuple[Covariates, np.ndarray]]:
    """Buyers are taken at even steps of issue age, by their size."""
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


def how_far(excess: float) -> str:
    """A premium's relative difference from another, in words."""
    if excess >= 1:
        return f"{1 + excess:,.1f} times as high as"
    return f"{abs(excess):.0%} {'higher' if excess > 0 else 'lower'} than"
