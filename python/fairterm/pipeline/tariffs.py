"""The tables `tariff_prices` and `tariffs`, as they are made and read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.basis.basis import Basis
from fairterm.core.errors import InputError
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People
from fairterm.pipeline.loading import rows_of, rows_where
from fairterm.pipeline.matching import Match
from fairterm.pipeline.prices import read_prices
from fairterm.study.model import Study
from fairterm.study.outside import parity_start
from fairterm.valuation.eligibility import sums_insured
from fairterm.valuation.offers import LongTermOffer, Offer
from fairterm.valuation.tariff_parity import parity_prices
from fairterm.valuation.tariffs import Tariffs, benchmark

Relation = duckdb.DuckDBPyRelation

PRICES = pl.Schema(
    dict.fromkeys(["basis", "product", "person_id"], pl.String) | {"price": pl.Float64, "is_level": pl.Boolean}
)
SUMMARY = (
    dict.fromkeys(["basis", "product", "method", "premium", "per", "scaled_to", "closer_reading"], pa.string())
    | dict.fromkeys(["prices", "buyers", "people"], pa.int64())
    | {"loading": pa.float64(), "has_best_estimate": pa.bool_()}
)
# Another reading is pointed out if it leaves less than this share of the variance of log(price / net premium).
_MUCH_CLOSER = 0.5


def price_table(study: Study, matches: Iterable[Match], buyers: Mapping[str, People], premiums: Relation) -> pa.Table:
    frames = [PRICES.to_frame()]
    for match in matches:
        offer, ids = match.offer, match.in_all
        is_level = isinstance(offer, LongTermOffer) and study.outside.premium == "level"
        if is_level:
            unpaid = rows_where(premiums.filter("level_premium is null"), "person_id", product=offer.name)
            ids = ids.filter(~ids.is_in(unpaid["person_id"].implode()))
        own = buyers[offer.name]
        own = own[np.flatnonzero(own.frame["person_id"].is_in(ids.implode()))]
        if not len(own):
            raise InputError(
                f"inputs.prices: no one with a price can buy {offer.name!r}{' for a level premium' * is_level}. "
                "Check `outside.product`, and the product's eligibility."
            )
        listed, cover = own.frame.select("person_id"), _cover(offer, own) if study.outside.per == "policy" else 1
        prices = {
            name: listed.join(rows, "person_id", maintain_order="left")["price"].to_numpy() / cover
            for name, rows in match.prices.items()
        }
        if study.outside.parity:
            start = prices[str(parity_start(prices))]
            moved = parity_prices(own, start, study.audit.age_band, study.audit.min_group_size)
            prices |= {name: start + strength * (moved - start) for name, strength in study.outside.parity.items()}
        for name, each in sorted(prices.items()):
            columns = [name, offer.name, listed["person_id"], each, is_level]
            frames.append(pl.DataFrame(dict(zip(PRICES, columns, strict=True))))
    return pl.concat(frames).to_arrow()


def read_tariffs(prices: Relation) -> dict[str, Tariffs]:
    """From `tariff_prices`, by product."""
    tariffs = {}
    for (product,), rows in prices.pl().sort("basis", "person_id").group_by("product"):
        by_name = {str(name): own for (name,), own in rows.group_by("basis", maintain_order=True)}
        ids = next(iter(by_name.values()))["person_id"]
        tariffs[str(product)] = Tariffs(
            ids, {name: own["price"].to_numpy() for name, own in by_name.items()}, rows["is_level"][0]
        )
    return tariffs


def fitted_tariffs(study: Study, prices: Relation) -> dict[str, Tariffs]:
    """To set against experience. Applicants have none, though a fitted person may have the same id as one."""
    return {
        product: replace(each, ids=each.ids.clear()) if study.inputs.applicants and product in study.products else each
        for product, each in read_tariffs(prices).items()
    }


def read_comparable(prices: Relation, basis: str, product: str, buyers: People, is_level: bool) -> np.ndarray:
    """From `unit_prices`, in the form of the product's tariffs."""
    of_form = prices.select("basis, product, person_id, level_price as price") if is_level else prices
    return read_prices(of_form, basis, product, buyers)


def summary_table(
    study: Study,
    matches: Iterable[Match],
    tariffs: Mapping[str, Tariffs],
    buyers: Mapping[str, People],
    bases: Sequence[Basis],
    prices: Relation,
) -> pa.Table:
    rows = []
    for match in matches:
        offer, own = match.offer, tariffs[match.offer.name]
        people = buyers[offer.name][np.flatnonzero(own.covers(buyers[offer.name]))]
        basis = benchmark(list(filter(offer.takes, bases)))
        if basis is None:
            raise InputError(f"inputs.prices: no basis prices {offer.name!r}, so there is nothing to compare. Add one.")
        forms: list[str | None] = ["single", "level"] if isinstance(offer, LongTermOffer) else [None]
        net = {form: read_comparable(prices, basis.name, offer.name, people, form == "level") for form in forms}
        premium = study.outside.premium if isinstance(offer, LongTermOffer) else None
        for name, charged in own.of(people).items():
            given, total = match.prices.get(name), people.weights @ net[premium]
            closer = given is not None and _closer_reading(study, charged, net, premium, _cover(offer, people))
            method = "price_parity" if given is None else "outside"
            about = name, offer.name, method, premium, study.outside.per, basis.name, closer or None
            counts = None if given is None else len(given), len(buyers[offer.name]), len(people)
            rows.append((*about, *counts, people.weights @ charged / total if total > 0 else None, basis.is_by_group))
    return arrow_table(SUMMARY, rows)


def read_loadings(tariffs: Relation, product: str) -> list[tuple[str, str, float, bool]]:
    """From `tariffs`: each one's name, the basis that it is scaled to, its loading, and whether it is level."""
    own = rows_of(tariffs, product=product).filter("loading is not null")
    return sorted(own.select("basis, scaled_to, loading, premium is not distinct from 'level'").fetchall())


def _cover(offer: Offer, buyers: People) -> np.ndarray:
    if isinstance(offer, LongTermOffer):
        return sums_insured(offer.contract.product, buyers)
    return buyers.frame["exposure"].to_numpy()


def _closer_reading(
    study: Study, prices: np.ndarray, net: Mapping[str | None, np.ndarray], premium: str | None, cover: np.ndarray
) -> str | None:
    """The settings under which the prices would follow the net premiums far better than under the study's."""
    as_given = prices * (cover if study.outside.per == "policy" else 1)
    usable = np.all([each > 0 for each in net.values()], axis=0)
    if usable.sum() < study.audit.min_group_size:
        return None
    spreads = {
        (form, per): np.log((as_given / amount)[usable] / each[usable]).var() + 1e-12
        for form, each in net.items()
        for per, amount in (("unit", 1), ("policy", cover))
    }
    form, per = min(spreads, key=spreads.__getitem__)
    if spreads[form, per] >= _MUCH_CLOSER * spreads[premium, study.outside.per]:
        return None
    changes = {"premium": form if form != premium else None, "per": per if per != study.outside.per else None}
    return ", ".join(f"{key}: {value}" for key, value in changes.items() if value)
