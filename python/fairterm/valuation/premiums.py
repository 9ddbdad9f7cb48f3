"""Premiums, refusals and the portfolio's cash flows, as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.basis.adjustment import Adjustment, Adjustments
from fairterm.basis.basis import Basis
from fairterm.basis.ranges import outside_names
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.contract import Contract
from fairterm.valuation.eligibility import decline_reasons, sums_insured
from fairterm.valuation.offers import LongTermOffer, Offer, offers
from fairterm.valuation.present_values import Timeline, Values, extrapolated_shares
from fairterm.valuation.projection import Flows, project

_PERSON = {"product": pl.String, "person_id": pl.String, "issue_age": pl.Int32, "issue_state": pl.String}
_FIGURES = [
    "single_premium",
    "level_premium",
    "premium_annuity",
    "gross_single_premium",
    "gross_level_premium",
    "sum_insured",
    "adjustment",
    "extrapolated_share",
]
YEARLY = ["in_force", "net_premiums", "gross_premiums", "benefits", "expenses", "reserve"]
PREMIUMS = pl.Schema({"basis": pl.String, **_PERSON, **dict.fromkeys(_FIGURES, pl.Float64), "outside_range": pl.String})
DECLINED = pl.Schema({**_PERSON, "reason": pl.String})
_BY_YEAR = pl.Schema({"policy_year": pl.Int32, **dict.fromkeys(YEARLY, pl.Float64)})
_CASH_FLOWS = pl.Schema([("basis", pl.String()), ("product", pl.String()), *_BY_YEAR.items()])


@dataclass(frozen=True)
class Pricing:
    """One product on one basis."""

    offer: Offer
    basis: Basis
    adjustment: Adjustment
    buyers: People

    @property
    def key(self) -> tuple[str, str]:
        return self.basis.name, self.offer.name

    @property
    def contract(self) -> Contract:
        assert isinstance(self.offer, LongTermOffer)
        return self.offer.contract

    @property
    def sizes(self) -> np.ndarray:
        """What each buyer's unit price counts for in the portfolio."""
        return self.offer.sizes(self.buyers)


@dataclass(frozen=True)
class Priced:
    premiums: pl.DataFrame
    cash_flows: pl.DataFrame


def pair_up(
    study: PricingSettings,
    bases: Sequence[Basis],
    adjustments: Adjustments,
    people: People | None,
    policies: People | None,
) -> list[Pricing]:
    """Each product on each basis: long-term ones if there are `people`, the one-year one if there are `policies`."""
    populations, buyers = {"people": people, "policies": policies}, {}
    for offer in offers(study):
        if (candidates := populations[offer.population]) is not None:
            buyers[offer.name] = offer.buyers(candidates, bases)
    return pair_with_bases(study, bases, adjustments, buyers)


def pair_with_bases(
    study: PricingSettings, bases: Sequence[Basis], adjustments: Adjustments, buyers: Mapping[str, People]
) -> list[Pricing]:
    """Each product that is a key of `buyers`, on each basis."""
    return [
        Pricing(offer, basis, adjustments.get((basis.name, offer.name), Adjustment()), buyers[offer.name])
        for offer in offers(study)
        if offer.name in buyers
        for basis in filter(offer.takes, bases)
    ]


def price(pricing: Pricing) -> Priced:
    offer, basis, adjustment, buyers = pricing.offer, pricing.basis, pricing.adjustment, pricing.buyers
    contract, people = pricing.contract, buyers.covariates
    sums, figures = sums_insured(contract.product, buyers), np.empty((len(_FIGURES), len(buyers)))
    yearly = np.zeros((len(YEARLY), contract.product.max_age + 1))
    ages, years = buyers.frame["issue_age"].to_numpy(), 0
    observed = basis.observed_ages(people) if len(buyers) else None
    for flows in project(contract, basis, people) if len(buyers) else ():
        rows = flows.rows
        values = Values.of(contract, flows)
        factors = np.full(len(rows), adjustment.rebalancing)
        if adjustment.parity:
            factors = adjustment.factors(offer, basis, people[rows], values.benefits)
        premiums = values.premiums(contract, sums[rows] * factors)
        share = extrapolated_shares(contract, flows, values, observed, ages)
        others = {"premium_annuity": values.annuity, "sum_insured": sums[rows], "adjustment": factors}
        named = premiums | others | {"extrapolated_share": share}
        figures[:, rows] = [named[name] for name in _FIGURES]
        of_chunk = _cash_flows(contract, flows, premiums, sums[rows], buyers.weights[rows])
        years = max(years, of_chunk.shape[1])
        yearly[:, : of_chunk.shape[1]] += of_chunk
    names = {"basis": pl.lit(basis.name), "product": pl.lit(offer.name)}
    columns = [pl.Series(name, column, nan_to_null=True) for name, column in zip(_FIGURES, figures, strict=True)]
    cash_flows = pl.DataFrame(dict(zip(_BY_YEAR, [np.arange(years) + 1, *yearly[:, :years]], strict=True)), _BY_YEAR)
    return Priced(
        buyers.frame.with_columns(*columns, outside_names(basis.ranges or (), people), **names).select(
            PREMIUMS.names()
        ),
        cash_flows.with_columns(**names).select(_CASH_FLOWS.names()),
    )


def _cash_flows(
    contract: Contract, flows: Flows, premiums: dict[str, np.ndarray], sums: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """By figure and policy year. Someone without a level premium pays the single one at issue."""
    time, expenses = Timeline.of(contract, len(flows.income)), contract.product.expenses
    net, gross = (weights * np.nan_to_num(premiums[f"{kind}level_premium"]) for kind in ("", "gross_"))
    net_single, gross_single = (
        weights @ (premiums[f"{kind}single_premium"] * np.isnan(premiums[f"{kind}level_premium"]))
        for kind in ("", "gross_")
    )
    at_issue = np.where(np.arange(len(time.years)) == 0, 1.0, 0.0)
    in_force, gross_payers = flows.in_force @ weights, flows.payers @ gross
    income, lump_sums = (time.benefits * (each @ (weights * sums)) for each in (flows.income, flows.lump_sums))
    level = time.premiums * (flows.payers @ net)
    net_premiums = level + at_issue * net_single
    costs = expenses.claims * (income + lump_sums) + time.renewal * in_force + time.commission * gross_payers
    costs += at_issue * (expenses.initial * weights.sum() + expenses.single_commission * gross_single)
    outgo = time.to_start * (income - at_issue * net_single) + time.to_end * lump_sums - time.to_premium * level
    reserves = np.cumsum(outgo[::-1])[::-1] / time.to_start
    totals = [net_premiums, time.premiums * gross_payers + at_issue * gross_single, income + lump_sums, costs]
    by_year = [np.bincount(time.years, each) for each in totals]
    return np.array([in_force[:: contract.steps], *by_year, reserves[:: contract.steps]])


def priced_tables(pricings: Sequence[Pricing]) -> dict[str, pa.Table]:
    """One projection gives both `premiums` and `cash_flows`."""
    priced = [price(each) for each in pricings]
    return {
        "premiums": pl.concat([PREMIUMS.to_frame(), *(each.premiums for each in priced)]).to_arrow(),
        "cash_flows": pl.concat([_CASH_FLOWS.to_frame(), *(each.cash_flows for each in priced)]).to_arrow(),
    }


def declined_frame(study: PricingSettings, people: People, bases: Sequence[Basis] = ()) -> pl.DataFrame:
    """For quotes. A build has the same from the SQL model `declined`."""
    frames = [
        people.frame.with_columns(product=pl.lit(name), reason=decline_reasons(study, product, people, bases))
        .drop_nulls("reason")
        .select(DECLINED.names())
        for name, product in study.products.items()
    ]
    return pl.concat([DECLINED.to_frame(), *frames])
