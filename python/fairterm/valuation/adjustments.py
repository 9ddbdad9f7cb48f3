"""Learning price parity and rebalancing.

Both are learned from the people who were fitted, and then frozen, so that no quote depends on who else is quoted.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fairterm.basis.adjustment import Adjustment, Adjustments, Parity
from fairterm.basis.basis import Basis
from fairterm.core.covariates import as_categories
from fairterm.core.errors import InputError
from fairterm.core.labels import UNKNOWN_GROUP
from fairterm.core.quantiles import quantiles
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People
from fairterm.experience.groups import Labels
from fairterm.study.parts import AdjustmentSettings
from fairterm.valuation.offers import LongTermOffer, Offer, offers
from fairterm.valuation.parity_by_age import GroupPremiums, moves_by_age

_FEWEST_IN_STATE = 30


def learn_adjustments(
    study: AdjustmentSettings,
    bases: Sequence[Basis],
    people: People,
    policies: People,
    imported: Adjustments,
) -> Adjustments:
    """`imported` are those that came with a given basis."""
    learned, fitted = dict(imported), {"people": people, "policies": policies}
    for offer in offers(study):
        own = [basis for basis in bases if offer.takes(basis)]
        for basis in own:
            settings = study.bases[basis.name]
            if settings.method != "price_parity" and not settings.rebalance:
                continue
            buyers = offer.buyers(fitted[offer.population], own)
            given = imported.get((basis.name, offer.name), Adjustment())
            adjustment = Adjustment(
                parity=given.parity or learn_parity(offer, basis, buyers, str(study.attribute), settings.strength)
            )
            if settings.rebalance:
                best = next(each for each in own if each.method == "best_estimate")
                sizes = offer.sizes(buyers)
                total = sizes @ adjustment.prices(offer, basis, buyers.covariates)
                if not total > 0:
                    raise InputError(
                        f"bases.{basis.name}.rebalance: no fitted person pays anything for {offer.name!r}."
                    )
                factor = sizes @ offer.unit_prices(best, buyers.covariates) / total
                adjustment = Adjustment(parity=adjustment.parity, rebalancing=factor)
            learned[basis.name, offer.name] = adjustment
    return learned


def learn_parity(offer: Offer, basis: Basis, buyers: People, attribute: str, strength: float) -> Parity | None:
    if basis.method != "price_parity":
        return None
    groups = parity_groups(basis.name, offer, buyers)
    members = Labels.read(buyers.covariates, attribute, groups).corrected() * buyers.weights[:, None]
    states, youngest, shares = [""], 0, members.sum(axis=0) / members.sum()
    if not isinstance(offer, LongTermOffer):
        prices = offer.unit_prices(basis, buyers.covariates)
        by_group = np.array([[[quantiles(prices, weights) for weights in members.T]]])
        moved = np.broadcast_to(shares @ by_group[0, 0], by_group.shape)
    else:
        ages, states = buyers.covariates.numbers("issue_age"), offer.contract.issue_states
        youngest, grid = int(ages.min()), np.arange(ages.min(), ages.max() + 1)
        by_state = ([_in_state(offer, basis, buyers, each, state, grid) for each in members.T] for state in states)
        by_group, moved = np.stack([moves_by_age(each, shares) for each in by_state], axis=1)
    return Parity(
        attribute=attribute,
        groups=groups,
        strength=strength,
        states=states,
        youngest=youngest,
        by_group=by_group,
        moved=moved,
    )


def parity_groups(name: str, offer: Offer, buyers: People) -> tuple[str, ...]:
    sizes = np.bincount(buyers.groups.codes, buyers.weights, len(buyers.groups.levels))
    groups = tuple(
        each for each, size in zip(buyers.groups.levels, sizes, strict=True) if size and each != UNKNOWN_GROUP
    )
    if len(groups) < 2:
        raise InputError(
            f"bases.{name}: price parity needs fitted people of two or more groups who could buy {offer.name!r}. "
            "Widen the product's eligibility, or use another method."
        )
    return groups


def _in_state(
    offer: Offer, basis: Basis, buyers: People, weights: np.ndarray, state: str, ages: np.ndarray
) -> GroupPremiums:
    """Of one group's entrants in the state. If they are few, of all its members as if issued in it."""
    entry = as_categories(buyers.covariates.columns["issue_state"])
    members = np.flatnonzero((weights > 0) & entry.lookup([level == state for level in entry.levels], False))
    members = members if len(members) >= _FEWEST_IN_STATE else np.flatnonzero(weights > 0)

    def price(rows: np.ndarray, issue_ages: np.ndarray) -> np.ndarray:
        people = buyers.covariates[members[rows]].with_level("issue_state", state)
        return offer.unit_prices(basis, people.with_columns({"issue_age": issue_ages}))

    return GroupPremiums.learn(price, buyers.covariates.numbers("issue_age")[members], weights[members], ages)


def adjustment_table(adjustments: Adjustments) -> pa.Table:
    rows = [
        (*key, each.parity and each.parity.strength, each.rebalancing, each.model_dump_json())
        for key, each in sorted(adjustments.items())
    ]
    figures = dict.fromkeys(["parity_strength", "rebalancing_factor"], pa.float64())
    return arrow_table({"basis": pa.string(), "product": pa.string()} | figures | {"definition": pa.string()}, rows)
