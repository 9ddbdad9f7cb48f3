"""The table `unit_prices`, read as the audit wants it."""

from collections.abc import Iterator, Mapping

import duckdb
import numpy as np
import polars as pl

from fairterm.audit.like_for_like import comparisons
from fairterm.audit.market import Market
from fairterm.core.covariates import column_of
from fairterm.core.labels import Population, level_order
from fairterm.experience.data import People
from fairterm.experience.groups import Memberships
from fairterm.pipeline.loading import rows_where
from fairterm.study.parts import FitSettings

Relation = duckdb.DuckDBPyRelation


def read_prices(prices: Relation, basis: str, product: str, buyers: People) -> np.ndarray:
    """In the order of the buyers."""
    rows = rows_where(prices, "person_id, price", basis=basis, product=product)
    found = buyers.frame.select("person_id").join(rows, "person_id", maintain_order="left")
    if not len(found) == len(rows) == len(buyers):
        raise ValueError(f"unit_prices: basis {basis!r} has not one price for each buyer of {product!r}.")
    return found["price"].to_numpy()


def read_markets(
    prices: Relation, chances: Relation, candidates: Mapping[Population, People], is_always_inferred: bool
) -> Iterator[Market]:
    """One for each of the study's own products that has prices. `chances` is the table `group_chances`."""
    for (product, priced_as), bases in _bases_by_product(prices).items():
        population: Population = "policies" if priced_as == "policies" else "people"
        buyers = read_buyers(prices, bases[0], product, candidates[population])
        memberships = Memberships.as_recorded(buyers)
        if is_always_inferred or not buyers.has_group.all():
            inferred = rows_where(chances, "person_id, protected_group, chance", population=priced_as)
            if len(inferred):
                memberships = _inferred_memberships(inferred, buyers)
        by_basis = {basis: read_prices(prices, basis, product, buyers) for basis in bases}
        yield Market(product, population, buyers, memberships, by_basis)


def read_buyers(prices: Relation, basis: str, product: str, candidates: People) -> People:
    """Those who have a price, in the order of the `candidates`, from whom only their covariates come."""
    terms = ["issue_age", "issue_state"] if candidates.has_issue_ages else []
    rows = rows_where(
        prices, ", ".join(["person_id", "protected_group", "weight", *terms]), basis=basis, product=product
    )
    frame = candidates.frame.select("person_id").with_row_index("row").join(rows, "person_id", maintain_order="left")
    covariates = candidates.covariates[frame["row"].to_numpy()]
    return People(frame.drop("row"), covariates.with_columns({name: column_of(frame[name]) for name in terms}))


def read_best_estimates(
    study: FitSettings, best_estimates: Relation, product: str, population: Population
) -> dict[str, pl.DataFrame]:
    """For each basis whose proxy discrimination can be measured, each `person_id` with a price for each group."""
    rows = rows_where(best_estimates, "best_estimate, person_id, group_index, price", product=product)
    by_name = {
        name: own.sort("group_index").pivot("group_index", index="person_id", values="price")
        for (name,), own in rows.group_by("best_estimate")
    }
    compared = comparisons(study, population).items()
    return {
        basis: by_name[each.best_estimate]
        for basis, each in compared
        if each.shows_proxies and each.best_estimate in by_name
    } | {str(tariff): prices for tariff, prices in by_name.items() if tariff not in study.bases}


def _inferred_memberships(inferred: pl.DataFrame, buyers: People) -> Memberships:
    own = buyers.frame.select("person_id").with_row_index("row").join(inferred, "person_id")
    groups = tuple(sorted(own["protected_group"].unique(), key=level_order))
    columns = own["protected_group"].cast(pl.Enum(groups)).to_physical()
    chances = np.zeros((len(buyers), len(groups)))
    chances[own["row"].to_numpy(), columns.to_numpy()] = own["chance"].to_numpy()
    return Memberships(groups, chances, is_inferred=True)


def _bases_by_product(prices: Relation) -> dict[tuple[str, str], list[str]]:
    """Each product comes with its population. As bytes, names that differ in case stay apart under any collation."""
    bases: dict[tuple[str, str], list[str]] = {}
    own = prices.filter("population in ('priced', 'policies')")
    distinct = own.select("encode(product), population, encode(basis)").distinct().fetchall()
    for product, population, basis in sorted(distinct):
        bases.setdefault((product.decode(), population), []).append(basis.decode())
    return bases
