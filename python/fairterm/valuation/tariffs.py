"""A tariff is a set of outside prices for the study's own buyers. It has no rates, and carries loadings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.experience.data import People
from fairterm.valuation.offers import LongTermOffer, Offer
from fairterm.valuation.present_values import present_values

_SECANT_STEPS = 4
_LARGEST_TILT = 3.0


@dataclass(frozen=True)
class Tariffs:
    """Those of one product, which all price the same people. `prices` are per unit of cover, in the order of `ids`."""

    ids: pl.Series
    prices: Mapping[str, np.ndarray]
    is_level: bool

    def covers(self, people: People) -> np.ndarray:
        return people.frame["person_id"].is_in(self.ids.implode()).to_numpy()

    def of(self, people: People) -> dict[str, np.ndarray]:
        """For people whom they all cover."""
        listed = self.ids.to_frame("person_id").with_row_index("row")
        rows = people.frame.select("person_id").join(listed, "person_id", maintain_order="left")["row"].to_numpy()
        return {name: prices[rows] for name, prices in self.prices.items()}


def benchmark(bases: Sequence[Basis]) -> Basis | None:
    """The basis that a product's tariffs are measured against: the best estimate, or the nearest thing to one."""
    return min(
        bases,
        key=lambda each: (each.method != "best_estimate", not each.is_by_group, each.method != "unaware", each.name),
        default=None,
    )


def net_prices(
    offer: Offer, basis: Basis, people: Covariates, is_level: bool, tilts: np.ndarray | None = None
) -> np.ndarray:
    """Per unit of cover, in the form of a tariff. `tilts` multiply the rates, by transition and person."""
    if not isinstance(offer, LongTermOffer):
        return offer.unit_prices(basis, people) * (1 if tilts is None else tilts[0])
    premiums = present_values(offer.contract, basis, people, tilts).premiums(offer.contract)
    return premiums["level_premium" if is_level else "single_premium"]


def tilts_to_cost(
    offer: Offer, basis: Basis, people: Covariates, prices: np.ndarray, factors: np.ndarray, is_level: bool = False
) -> np.ndarray:
    """By transition and person, what multiplies the rates so that they cost `factors` times their net `prices`."""
    if not isinstance(offer, LongTermOffer):
        return factors[None]
    directions = offer.contract.cost_directions[:, None]
    tilt, miss, step = np.zeros(len(people)), -np.log(factors), np.log(factors)
    for _ in range(_SECANT_STEPS):
        moved = np.clip(tilt + step, -_LARGEST_TILT, _LARGEST_TILT)
        tilted = net_prices(offer, basis, people, is_level, np.exp(directions * moved))
        with np.errstate(divide="ignore", invalid="ignore"):
            missed = np.log(tilted / (prices * factors))
            step = np.nan_to_num(-missed * (moved - tilt) / (missed - miss), posinf=0, neginf=0)
        tilt, miss = moved, missed
    return np.exp(directions * tilt)


def implied_tilts(
    offer: Offer, basis: Basis, people: People, tariffs: Tariffs, level_from: np.ndarray | slice = slice(None)
) -> dict[str, np.ndarray]:
    """For each tariff, the tilts under which the basis costs its prices, less their loading.

    The loading is one factor, by which the people `level_from` pay more in all than they would on the basis.
    """
    net, tilts = net_prices(offer, basis, people.covariates, tariffs.is_level), {}
    sizes = (people.weights if isinstance(offer, LongTermOffer) else offer.sizes(people))[level_from]
    for name, prices in tariffs.of(people).items():
        unloaded = prices * (sizes @ net[level_from]) / (sizes @ prices[level_from])
        factors = np.divide(unloaded, net, out=np.ones(len(net)), where=np.isfinite(net) & (net != 0))
        tilts[name] = tilts_to_cost(offer, basis, people.covariates, net, factors, tariffs.is_level)
    return tilts
