"""What the audit and the price adjustments need to know of a product, whether it runs for life or for a year."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeVar

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.core.clock import Clock
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.labels import CLAIM, Population
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.contract import Contract
from fairterm.valuation.eligibility import eligible, sums_insured
from fairterm.valuation.present_values import present_values


class OfAPopulation(Protocol):
    @property
    def population(self) -> Population: ...


_Item = TypeVar("_Item", bound=OfAPopulation)


@dataclass(frozen=True)
class Offer(ABC):
    name: str
    population: ClassVar[Population]

    def takes(self, item: OfAPopulation) -> bool:
        """Whether a basis, an experience or the like is of this product's population."""
        return item.population == self.population

    def own(self, items: Iterable[_Item]) -> _Item:
        """Of one for each population, this product's."""
        return next(item for item in items if self.takes(item))

    @abstractmethod
    def buyers(self, people: People, bases: Sequence[Basis] = ()) -> People:
        """Without the study's `bases`, no one is declined for being outside their ranges."""

    @abstractmethod
    def sizes(self, buyers: People) -> np.ndarray:
        """What each buyer's unit price counts for in a portfolio total."""

    @abstractmethod
    def unit_prices(self, basis: Basis, people: Covariates) -> np.ndarray:
        """Before any adjustment: the net single premium per unit insured, or the price per unit of exposure."""

    @property
    @abstractmethod
    def cost_directions(self) -> np.ndarray:
        """By transition: 1 if it raises what the product pays, -1 if it lowers it, else 0."""


@dataclass(frozen=True)
class LongTermOffer(Offer):
    contract: Contract
    population = "people"

    def buyers(self, people: People, bases: Sequence[Basis] = ()) -> People:
        return eligible(self.contract.study, self.contract.product, people, bases)

    def sizes(self, buyers: People) -> np.ndarray:
        return buyers.weights * sums_insured(self.contract.product, buyers)

    def unit_prices(self, basis: Basis, people: Covariates) -> np.ndarray:
        return present_values(self.contract, basis, people).benefits

    @property
    def cost_directions(self) -> np.ndarray:
        return self.contract.cost_directions


@dataclass(frozen=True)
class OneYearOffer(Offer):
    population = "policies"

    def buyers(self, people: People, bases: Sequence[Basis] = ()) -> People:
        return people

    def sizes(self, buyers: People) -> np.ndarray:
        return buyers.weights * buyers.frame["exposure"].to_numpy()

    def unit_prices(self, basis: Basis, people: Covariates) -> np.ndarray:
        (schedule,) = basis.schedules([CLAIM], people, Clock().cells({}))
        with np.errstate(over="ignore", invalid="ignore"):
            prices = schedule(0, slice(None))
        if not np.isfinite(prices).all():
            raise InputError(
                f"basis {basis.name!r} gives {people.name_first(~np.isfinite(prices))} no finite price. "
                "Check its covariates and their units."
            )
        return prices

    @property
    def cost_directions(self) -> np.ndarray:
        return np.ones(1)


def long_term_offers(study: PricingSettings) -> list[LongTermOffer]:
    return [LongTermOffer(name, Contract(study, product)) for name, product in study.products.items()]


def offers(study: PricingSettings) -> Iterator[Offer]:
    yield from long_term_offers(study)
    if study.claims:
        yield OneYearOffer(study.claims.name)
