"""Expected present values, and the premiums that follow from them."""

from dataclasses import dataclass

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.valuation.contract import Contract, by_policy_year
from fairterm.valuation.projection import Flows, project

# Below this, no premium can be expected to fall due.
_LEAST_ANNUITY = 1e-9


@dataclass(frozen=True)
class Timeline:
    """For each step: its policy year, the discount to its start, its end and its premium, and what scales its flows."""

    years: np.ndarray
    to_start: np.ndarray
    to_end: np.ndarray
    to_premium: np.ndarray
    benefits: np.ndarray
    premiums: np.ndarray
    commission: np.ndarray
    renewal: np.ndarray

    @classmethod
    def of(cls, contract: Contract, count: int) -> "Timeline":
        steps, expenses = contract.steps, contract.product.expenses
        years, discount = np.arange(count) // steps, contract.discount(np.arange(count + 1) / steps)
        premiums = contract.premium_is_due(years) / steps
        return cls(
            years,
            discount[:-1],
            discount[1:],
            np.sqrt(discount[:-1] * discount[1:]) if contract.product.is_continuous else discount[:-1],
            contract.benefit_scale(years),
            premiums,
            premiums * by_policy_year(expenses.commission, years),
            expenses.renewal * (1 + expenses.inflation) ** years / steps,
        )


@dataclass(frozen=True)
class Values:
    """Present values by person: of the benefits per unit insured, of a premium of 1 a year and the commission on it,
    and of the renewal expenses."""

    benefits: np.ndarray
    annuity: np.ndarray
    commission: np.ndarray
    renewal: np.ndarray

    @classmethod
    def of(cls, contract: Contract, flows: Flows) -> "Values":
        time = Timeline.of(contract, len(flows.income))
        benefits = (time.benefits * time.to_start) @ flows.income + (time.benefits * time.to_end) @ flows.lump_sums
        # Rounding can leave a value that is truly zero just below it.
        annuity, commission = np.maximum((time.to_premium * [time.premiums, time.commission]) @ flows.payers, 0)
        renewal = (time.to_start * time.renewal) @ flows.in_force
        return cls(np.maximum(benefits, 0), annuity, commission, renewal)

    def premiums(self, contract: Contract, scale: np.ndarray | float = 1.0) -> dict[str, np.ndarray]:
        """`scale` multiplies the benefits. A level premium is NaN where premiums cannot pay for themselves."""
        product, net = contract.product, self.benefits * scale
        costs = net * (1 + product.expenses.claims) + product.expenses.initial + self.renewal
        kept = (1 - product.margin) * self.annuity - self.commission
        return {
            "single_premium": net,
            "level_premium": net / np.where(self.annuity > _LEAST_ANNUITY, self.annuity, np.nan),
            "gross_single_premium": costs / (1 - product.margin - product.expenses.single_commission),
            "gross_level_premium": costs / np.where(kept > _LEAST_ANNUITY, kept, np.nan),
        }


def extrapolated_shares(
    contract: Contract, flows: Flows, values: Values, observed: np.ndarray | None, issue_ages: np.ndarray
) -> np.ndarray:
    """Of the people in `flows`. The `observed` ages and the `issue_ages` are everyone's."""
    if observed is None:
        return np.full(len(flows.rows), np.nan)
    first, last = observed[flows.rows].T - issue_ages[flows.rows]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum(_benefits_outside(contract, flows, first, last) / values.benefits, 1)


def _benefits_outside(contract: Contract, flows: Flows, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The present value of the benefits before each person's policy year `first` and after the year `last`."""
    time = Timeline.of(contract, len(flows.income))
    # People with the same two years share their weights, and are many to a pair.
    _, example, pair = np.unique(first * (np.ptp(last) + 1) + last, return_index=True, return_inverse=True)
    is_outside = (time.years < first[example, None]) | (time.years > last[example, None])
    weights = np.where(is_outside, time.benefits, 0)
    benefits = (weights * time.to_start) @ flows.income + (weights * time.to_end) @ flows.lump_sums
    return np.maximum(benefits[pair, np.arange(len(pair))], 0)


def present_values(contract: Contract, basis: Basis, people: Covariates, tilts: np.ndarray | None = None) -> Values:
    """`people` hold whole issue ages of at most the product's `max_age`, and issue states."""
    values = np.empty((4, len(people)))
    for flows in project(contract, basis, people, tilts):
        values[:, flows.rows] = list(vars(Values.of(contract, flows)).values())
    return Values(*values)
