"""Rate cards, portfolio totals with their intervals, and sensitivities."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.core.labels import SOLE_GROUP
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People
from fairterm.experience.groups import Memberships, known_sizes
from fairterm.study.parts import PricingSettings
from fairterm.valuation.contract import Contract
from fairterm.valuation.eligibility import sums_insured
from fairterm.valuation.premiums import Pricing
from fairterm.valuation.present_values import Values, extrapolated_shares, present_values
from fairterm.valuation.profiles import profile_covariates
from fairterm.valuation.projection import project
from fairterm.valuation.uncertainty import drawn, interval, why_no_interval

_KEY = {"basis": pa.string(), "product": pa.string()}
_PREMIUMS = ["single_premium", "level_premium", "gross_single_premium", "gross_level_premium"]
_BOUNDS = dict.fromkeys(["lower", "upper"], pa.float64())
_WHY = {"why_no_interval": pa.string()}
_UNDER_PARITY = "Price parity is learned anew on each fit, which draws of the rates alone do not show."
_CARD_AGE_STEP = 5
# Draws are priced on a sample of each group, since only their spread relative to the sample's own price is used.
_SAMPLED_PER_GROUP = 100


def rate_card_table(study: PricingSettings, pricings: Sequence[Pricing], people: People) -> pa.Table:
    figures = dict.fromkeys([*_PREMIUMS, *_BOUNDS, "level_lower", "level_upper", "extrapolated_share"], pa.float64())
    schema = _KEY | {"profile": pa.string(), "issue_age": pa.int32()} | figures | _WHY
    return arrow_table(schema, (row for pricing in pricings for row in _rate_cards(study, pricing, people)))


def _rate_cards(study: PricingSettings, pricing: Pricing, people: People) -> Iterator[tuple[object, ...]]:
    offer, basis, seen = pricing.offer, pricing.basis, pricing.buyers.frame["issue_age"].to_numpy()
    usual = [age for age in range(seen.min(), seen.max() + 1) if age % _CARD_AGE_STEP == 0] if len(seen) else []
    for name, profile in study.profiles.items():
        grid = study.valuation.rate_card_ages or [*usual, profile.issue_age]
        if ages := [age for age in sorted(set(grid)) if pricing.contract.admits(age, profile.issue_state)]:
            cells = profile_covariates(study, name, people, ages)
            values = present_values(pricing.contract, basis, cells)
            premiums = values.premiums(
                pricing.contract, pricing.adjustment.factors(offer, basis, cells, values.benefits)
            )
            net = np.array([premiums[kind] for kind in _PREMIUMS[:2]])
            draws = drawn(study, basis, cells, partial(_net_premiums, pricing.contract))
            lower, upper = interval(study, net, draws)
            why = why_no_interval(study, basis, draws)
            reasons = [why if lacks else None for lacks in (np.isfinite(net) & ~np.isfinite(upper)).any(axis=0)]
            rest = lower[0], upper[0], lower[1], upper[1], _extrapolated(pricing.contract, basis, cells), reasons
            yield from ((*pricing.key, name, *row) for row in zip(ages, *premiums.values(), *rest, strict=True))


def _extrapolated(contract: Contract, basis: Basis, people: Covariates) -> np.ndarray:
    shares, observed, ages = np.empty(len(people)), basis.observed_ages(people), people.numbers("issue_age")
    for flows in project(contract, basis, people):
        shares[flows.rows] = extrapolated_shares(contract, flows, Values.of(contract, flows), observed, ages)
    return shares


def _net_premiums(contract: Contract, basis: Basis, people: Covariates) -> np.ndarray:
    premiums = present_values(contract, basis, people).premiums(contract)
    return np.array([premiums[kind] for kind in _PREMIUMS[:2]])


def interval_table(
    study: PricingSettings,
    pricings: Sequence[Pricing],
    prices: Callable[[Pricing], np.ndarray],
    memberships: Callable[[Pricing], Memberships],
    reference: str,
    fewest: int,
) -> pa.Table:
    """`prices` are the buyers' adjusted unit prices. A group of fewer than `fewest` people is not shown."""
    schema = (
        _KEY | dict.fromkeys(["measure", "protected_group"], pa.string()) | {"value": pa.float64()} | _BOUNDS | _WHY
    )
    rows = (
        (*each.key, *row)
        for each in pricings
        if len(each.buyers)
        for row in _intervals(study, each, prices(each), memberships(each), reference, fewest)
    )
    return arrow_table(schema, rows)


def _intervals(
    study: PricingSettings, pricing: Pricing, prices: np.ndarray, groups: Memberships, reference: str, fewest: int
) -> Iterator[tuple[object, ...]]:
    weights, random = pricing.buyers.weights, np.random.default_rng([study.seed, 3])
    strata, sample, stands_for = groups.chances.argmax(axis=1), [], []
    for members in (np.flatnonzero(strata == stratum) for stratum in np.unique(strata)):
        sample.append(random.permutation(members)[:_SAMPLED_PER_GROUP])
        stands_for.append(np.full(len(sample[-1]), len(members) / len(sample[-1])))
    rows, scale = np.concatenate(sample), np.concatenate(stands_for)
    draws = drawn(study, pricing.basis, pricing.buyers.covariates[rows], pricing.offer.unit_prices)
    if draws is not None:
        unadjusted = pricing.offer.unit_prices(pricing.basis, pricing.buyers.covariates[rows])
        draws *= scale * np.divide(prices[rows], unadjusted, out=np.ones(len(rows)), where=unadjusted != 0)
    total = np.array(pricing.sizes @ prices)
    why = why_no_interval(study, pricing.basis, draws)
    lower, upper = map(float, interval(study, total, _times(draws, pricing.sizes[rows])))
    yield "total_premium", SOLE_GROUP, float(total), lower, upper, None if np.isfinite(upper) else why

    is_shown = known_sizes(groups.chances) >= fewest
    if reference not in groups.groups or not is_shown[groups.groups.index(reference)]:
        return
    members, base = groups.chances * weights[:, None], groups.groups.index(reference)
    means, totals = prices @ members / members.sum(axis=0), _times(draws, members[rows])
    why = _UNDER_PARITY if totals is not None and pricing.adjustment.parity else why
    ratios = None if totals is None or pricing.adjustment.parity else totals / totals[:, [base]]
    figures = zip(groups.groups, means / means[base], *interval(study, means / means[base], ratios), strict=True)
    yield from (
        ("mean_ratio", *row, None if np.isfinite(row[-1]) else why)
        for row, shown in zip(figures, is_shown, strict=True)
        if shown and row[0] != reference
    )


def _times(draws: np.ndarray | None, weights: np.ndarray) -> np.ndarray | None:
    return None if draws is None else draws @ weights


def sensitivity_table(study: PricingSettings, pricings: Sequence[Pricing]) -> pa.Table:
    """Each person keeps the adjustment of the unshocked premium."""
    totals = dict.fromkeys(
        [f"{when}_{kind}" for when in ("base", "shocked") for kind in ("single", "level")], pa.float64()
    )
    rows = []
    for each in (each for each in pricings if study.sensitivities and len(each.buyers)):
        contract = each.contract
        people, values = each.buyers.covariates, present_values(contract, each.basis, each.buyers.covariates)
        scale = each.adjustment.factors(each.offer, each.basis, people, values.benefits)
        scale = scale * sums_insured(contract.product, each.buyers)
        base = _totals(values.premiums(contract, scale), each.buyers)
        for name, shock in study.sensitivities.items():
            shocked = present_values(replace(contract, shock=shock), each.basis, people).premiums(contract, scale)
            rows.append((*each.key, name, *base, *_totals(shocked, each.buyers)))
    return arrow_table(_KEY | {"shock": pa.string()} | totals, rows)


def _totals(premiums: dict[str, np.ndarray], buyers: People) -> list[float]:
    return [float(buyers.weights @ np.nan_to_num(premiums[name])) for name in _PREMIUMS[:2]]
