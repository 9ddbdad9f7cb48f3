"""What is done to a basis's premiums after valuation, frozen: price parity and rebalancing."""

from typing import Any, Protocol

import numpy as np
from pydantic import TypeAdapter, model_validator

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.core.frozen import Array, Frozen
from fairterm.core.quantiles import move
from fairterm.experience.groups import Labels


class Pricer(Protocol):
    def unit_prices(self, basis: Basis, people: Covariates) -> np.ndarray: ...


class Parity(Frozen):
    """Quantiles of the premium by issue state, issue age from `youngest`, and group; and what each is `moved` to."""

    attribute: str
    groups: tuple[str, ...]
    strength: float
    states: list[str]
    youngest: int
    by_group: Array
    moved: Array

    @model_validator(mode="before")
    @classmethod
    def _from_common_quantiles(cls, stored: Any) -> Any:
        """Earlier releases moved all groups to one set of quantiles."""
        if not isinstance(stored, dict) or "common" not in stored:
            return stored
        common = TypeAdapter(Array).validate_python(stored["common"])
        moved = np.repeat(np.expand_dims(common, 2), len(stored.get("groups", ())), axis=2)
        return {key: value for key, value in stored.items() if key != "common"} | {"moved": moved}

    def factors(self, offer: Pricer, basis: Basis, people: Covariates, prices: np.ndarray) -> np.ndarray:
        """Someone of unknown group is not moved. Beyond the ages seen, the factor is that at the nearest one."""
        cells = np.zeros(len(people), int)
        if "issue_age" in people.columns:
            ages = np.clip(people.numbers("issue_age"), self.youngest, self.youngest + self.moved.shape[1] - 1)
            beyond, prices = np.flatnonzero(ages != people.numbers("issue_age")), prices.copy()
            prices[beyond] = offer.unit_prices(basis, people.with_columns({"issue_age": ages})[beyond])
            states = Labels.read(people, "issue_state", tuple(self.states)).codes
            cells = states * self.moved.shape[1] + (ages - self.youngest).astype(int)
        codes, moved = Labels.read(people, self.attribute, self.groups).codes, prices.copy()
        keys = np.where(codes < 0, -1, cells * len(self.groups) + codes)
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        sources, targets = (each.reshape(-1, each.shape[-1]) for each in (self.by_group, self.moved))
        for key, rows in zip(distinct, np.split(order, starts[1:]), strict=False):
            if key >= 0:
                # Beyond the quantiles seen, a premium keeps the factor at the nearest end.
                prices[rows] = np.clip(prices[rows], sources[key, 0], sources[key, -1])
                moved[rows] = move(prices[rows], sources[key], targets[key])
        ratios = np.divide(moved, prices, out=np.ones(len(prices)), where=prices != 0)
        return 1 + self.strength * (ratios - 1)


class Adjustment(Frozen):
    parity: Parity | None = None
    rebalancing: float = 1.0

    def factors(self, offer: Pricer, basis: Basis, people: Covariates, prices: np.ndarray) -> np.ndarray:
        """What multiplies each person's unit price."""
        of_parity = self.parity.factors(offer, basis, people, prices.copy()) if self.parity else np.ones(len(people))
        return self.rebalancing * of_parity

    def prices(self, offer: Pricer, basis: Basis, people: Covariates) -> np.ndarray:
        prices = offer.unit_prices(basis, people)
        return prices * self.factors(offer, basis, people, prices)


# By basis and product. A pair that is absent is not adjusted.
Adjustments = dict[tuple[str, str], Adjustment]
