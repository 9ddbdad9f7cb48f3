"""How far a product's premiums would move on other rates."""

from dataclasses import dataclass

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.experience.data import People
from fairterm.valuation.contract import Contract
from fairterm.valuation.offers import LongTermOffer
from fairterm.valuation.present_values import present_values

_SAMPLED = 300


@dataclass(frozen=True)
class Sample:
    """Some of a product's buyers, evenly spread over their issue ages."""

    offer: LongTermOffer
    buyers: People

    @classmethod
    def of(cls, offer: LongTermOffer, buyers: People) -> "Sample":
        by_age = np.argsort(buyers.frame["issue_age"].to_numpy(), kind="stable")
        places = np.linspace(0, len(buyers) - 1, min(len(buyers), _SAMPLED)).round().astype(int)
        return cls(offer, buyers[np.sort(by_age[places])])

    def total(self, basis: Basis, contract: Contract | None = None) -> float:
        """Their net single premiums, on the product's own terms unless others are given."""
        values = present_values(contract or self.offer.contract, basis, self.buyers.covariates)
        return float(self.offer.sizes(self.buyers) @ values.benefits)


def how_far(excess: float) -> str:
    """A premium's relative difference from another, in words."""
    if excess >= 1:
        return f"{1 + excess:,.1f} times as high as"
    return f"{abs(excess):.0%} {'higher' if excess > 0 else 'lower'} than"
