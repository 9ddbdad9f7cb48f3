"""One warehouse's buyers at the prices of another side. Where that could mislead, an `InputError` says why."""

from pathlib import Path

import polars as pl

from fairterm.basis.adjustment import Adjustment
from fairterm.basis.basis import Basis
from fairterm.basis.basis_file import BasisFile
from fairterm.core.errors import InputError, listing
from fairterm.formula.expressions import Expression
from fairterm.inputs.given import check_fits_study, product_terms
from fairterm.pipeline.connections import WORKING
from fairterm.reporting.comparison.sides import Side
from fairterm.study.changing import source_to_price
from fairterm.study.model import Study
from fairterm.study.products import Product
from fairterm.valuation.eligibility import declining_ranges
from fairterm.valuation.offers import LongTermOffer, offers
from fairterm.valuation.one_year import claim_price_frame
from fairterm.valuation.premiums import Pricing, price


def unit_prices(holder: Side, side: Side, name: str, product: str) -> pl.DataFrame:
    """The `person_id` and `price`, as the audit has it, of those of the `holder`'s people to whom `side` would sell."""
    file = side.basis(name)
    if side is holder:
        stored = f"select person_id, price from {WORKING}.unit_prices where basis = ? and product = ?"
        return holder.source(stored, name, product)
    population = side.population_of(product)
    if population != holder.population_of(product):
        raise InputError("it is a long-term product on one side and a one-year product on the other.")
    offer = next(each for each in offers(side.study) if each.name == product)
    basis, terms = offer.own(file.parts), side.study.products.get(product)
    deciding = []
    if terms and terms.outside_range == "decline" and not side.file:
        deciding = [part for each in side.study.bases for part in side.basis(each).parts]
    if side.file:
        check_fits_study(side.study, basis, str(side.path))
    _check_people(holder, side, file, basis, terms, deciding)
    buyers = offer.buyers(holder.people(population), deciding)
    pricing = Pricing(offer, basis, _adjustment(side.path, side.study, file, product), buyers)
    if isinstance(offer, LongTermOffer):
        prices = price(pricing).premiums.select("person_id", price=pl.col("single_premium") / pl.col("sum_insured"))
    else:
        prices = claim_price_frame([pricing]).select(person_id="policy_id", price="price")
    if lacking := prices.height - prices["price"].is_finite().sum():
        raise InputError(f"{side.path} gives {lacking:,} of the people of {holder.path} no price.")
    return prices


def _adjustment(path: Path, study: Study, file: BasisFile, product: str) -> Adjustment:
    if not file.adjustments:
        return Adjustment()
    stored = file.adjustments.get(product)
    if stored is None or stored.terms != product_terms(study, product):
        raise InputError(f"{path} adjusts the premiums of {listing(file.adjustments)} on other terms than these.")
    if (parity := stored.adjustment.parity) and parity.attribute != study.attribute:
        raise InputError(f"{path} needs `protected.attribute` to be {parity.attribute!r}.")
    return stored.adjustment


def _check_people(
    holder: Side, side: Side, file: BasisFile, basis: Basis, terms: Product | None, deciding: list[Basis]
) -> None:
    """A column of the same name need not mean the same in another study."""
    assert holder.stored is not None
    attribute, population = side.study.attribute, basis.population
    needed = [*basis.variables, *([attribute] if attribute and basis.uses_attribute(attribute) else [])]
    if terms:
        needed += Expression.parse(terms.condition).variables if terms.condition else []
        needed += [terms.sum_insured] if terms.sum_insured else []
        needed += [each.covariate for each in declining_ranges(terms, deciding)]
        reads_time = holder.stored.needs.prices_time_in_state or not holder.study.inputs.applicants
        if side.study.clocks != holder.study.clocks or (terms.is_exactly_timed and not reads_time):
            raise InputError("the studies count age or time in different ways.")
    needed = list(dict.fromkeys(needed))
    if absent := [name for name in needed if name not in holder.people(population).covariates.columns]:
        raise InputError(f"{side.path} needs {listing(absent)}, which {holder.path} does not hold.")
    kinds = holder.stored.kinds if population == "people" else holder.stored.policy_kinds
    differing = [
        name
        for name in needed
        if (name in kinds and (name in holder.stored.categories) != (name in file.categories))
        or _reading(holder.study, basis, name) != _reading(side.study, basis, name)
    ]
    if differing:
        raise InputError(f"{holder.path} and {side.path} read {listing(differing)} in different ways.")


def _reading(study: Study, basis: Basis, name: str) -> object:
    source = source_to_price(study) if basis.population == "people" else study.inputs.policies
    return source and (source.column_for(name), source.values_for(name))
