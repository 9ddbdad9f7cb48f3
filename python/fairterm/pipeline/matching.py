"""Outside prices, matched with the study's own buyers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import duckdb
import polars as pl

from fairterm.core.errors import Problem, listing
from fairterm.core.labels import Population
from fairterm.core.spellings import matched
from fairterm.experience.data import People
from fairterm.inputs.identifiers import without_leading_zeros
from fairterm.pipeline.loading import rows_where
from fairterm.study.model import Study
from fairterm.study.outside import parity_start
from fairterm.valuation.offers import Offer, offers

_EXAMPLES = 3


@dataclass(frozen=True)
class Match:
    """One product's prices by tariff, under the ids as the `candidates` spell them."""

    offer: Offer
    candidates: People
    prices: dict[str, pl.DataFrame]

    @property
    def ids(self) -> pl.Series:
        return self.candidates.frame["person_id"]

    @property
    def in_all(self) -> pl.Series:
        """The candidates whom every tariff prices."""
        ids = self.ids
        for own in self.prices.values():
            ids = ids.filter(ids.is_in(own["person_id"].implode()))
        return ids


def match_prices(
    study: Study, included: duckdb.DuckDBPyRelation, candidates: Mapping[Population, People]
) -> Iterator[Match]:
    for offer in offers(study) if study.joins_prices else ():
        rows, own = rows_where(included, "basis, person_id, price", product=offer.name), candidates[offer.population]
        if len(rows) and len(own):
            rows = rows.with_columns(matched(rows["person_id"], own.frame["person_id"]).alias("person_id"))
            yield Match(offer, own, {str(name): each for (name,), each in rows.sort("basis").group_by("basis")})


def match_problems(study: Study, match: Match) -> Iterator[Problem]:
    product = match.offer.name
    for name, rows in sorted(match.prices.items()):
        yield from _mismatches(study, match, name, rows["person_id"])
    if len(match.prices) > 1 and match.in_all.is_empty():
        message = (
            f"No buyer of {product!r} has a price in each of {listing(sorted(match.prices))}, and tariffs are compared "
            "only among the same people. Give them one name, or audit each in a study of its own."
        )
        yield Problem(product, "no_common_buyers", message)
    if study.outside.parity and parity_start(match.prices) is None:
        message = (
            f"`start: outside` could be any of {listing(sorted(match.prices))} for {product!r}. Map the one to start "
            "from to `outside` under `inputs.prices.values.basis`."
        )
        yield Problem(product, "unclear_start", message)


def _mismatches(study: Study, match: Match, name: str, priced: pl.Series) -> Iterator[Problem]:
    ids, place = match.ids, f"{name!r} for {match.offer.name!r}"
    strays, unpriced = priced.filter(~priced.is_in(ids.implode())), ids.filter(~ids.is_in(priced.implode()))
    record = f"{match.offer.name}: {name}"
    if len(twice := priced.filter(priced.is_duplicated()).unique()):
        message = f"{place} has several prices for {_some(twice)}, under ids that are spelled differently. Keep one."
        yield Problem(record, "several_prices", message)
    if without_leading_zeros(strays).is_in(without_leading_zeros(unpriced).implode()).any():
        message = (
            f"The ids of {place} have other leading zeros than the buyers': {_some(strays)} against "
            f"{_some(unpriced)}. Give the id the type `number` under `types` in both inputs."
        )
        yield Problem(record, "prices_not_matched", message)
    # Either kind alone is a tariff for a part of the book, or for more than it. Many of both are ids that differ.
    elif len(strays) == len(priced) or min(len(strays) / len(priced), len(unpriced) / len(ids)) > study.max_excluded:
        message = (
            f"{len(strays):,} of the {len(priced):,} prices of {place} have no buyer, such as {_some(strays)}, and "
            f"{len(unpriced):,} of {len(ids):,} buyers have no price, such as {_some(unpriced)}. Check that both "
            f"inputs have the same ids{'' if len(strays) == len(priced) else ', or raise `max_excluded`'}."
        )
        yield Problem(record, "prices_not_matched", message)
    else:
        if len(strays):
            message = (
                f"{len(strays):,} of the {len(priced):,} prices of {place} are not used, as their ids are unknown or "
                f"excluded: {_some(strays)}."
            )
            yield Problem(record, "price_without_buyer", message, "noted")
        if len(unpriced):
            message = (
                f"{len(unpriced):,} of {len(ids):,} have no price in {place}: {_some(unpriced)}. They are left out of "
                "the product's audit on every basis, so that all are compared among the same people."
            )
            yield Problem(record, "buyer_without_price", message, "noted")


def _some(ids: pl.Series) -> str:
    return listing(ids.sort(), _EXAMPLES)
