"""Prices for new applicants or policies from the stored bases, with no refit and no dbt run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
from pydantic import ValidationError

from fairterm.basis.basis import Basis
from fairterm.basis.ranges import outside_sentences
from fairterm.core.databases import open_database
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import Population, header_key, spelled_as
from fairterm.experience.data import People
from fairterm.experience.evidence import has_chances
from fairterm.formula.expressions import Expression
from fairterm.inputs.conventions import CONVENTIONS, Conventions
from fairterm.inputs.delimited import is_utf8
from fairterm.inputs.derived import derivation, possible_columns, repeated_derivation, written_out
from fairterm.inputs.needs import Needs
from fairterm.inputs.staging import stage_applicants, stage_policies
from fairterm.inputs.tables import Tables
from fairterm.pipeline.stored import Stored
from fairterm.study.base import as_names, unknown
from fairterm.study.bases import Protected
from fairterm.study.changing import source_to_price
from fairterm.study.loading import describe_faults
from fairterm.study.model import Study
from fairterm.study.outside import OUTSIDE
from fairterm.study.sources import WAVE, Inputs, Source
from fairterm.valuation.eligibility import declining_ranges
from fairterm.valuation.offers import long_term_offers
from fairterm.valuation.one_year import claim_price_frame
from fairterm.valuation.premiums import DECLINED, PREMIUMS, declined_frame, pair_up, pair_with_bases, price

_EXAMPLES = 5


@dataclass(frozen=True)
class Quotes:
    """`prices` has the columns of `premiums`, or for policies those of `claim_prices`."""

    prices: pl.DataFrame
    declined: pl.DataFrame
    notes: list[str]


class _Applicants:
    """What quoting long-term cover needs. One-year policies have the same in `_Policies`."""

    population: Population = "people"
    noun, plural = "applicant", "applicants"

    def own_source(self, study: Study) -> Source:
        return source_to_price(study) or Source(path="none")

    def conventions(self, stored: Stored) -> Conventions:
        return stored.conventions

    def stage(self, study: Study, needs: Needs, tables: Tables, usual: Conventions) -> pa.Table:
        return stage_applicants(study, needs, tables, usual)

    def row_fault(self) -> pl.Expr:
        return (
            pl.when(~pl.col("issue_age").is_between(0, 120).fill_null(False))
            .then(pl.lit("the issue age is missing or outside 0 to 120. Correct it."))
            .when(pl.col("issue_state").is_null())
            .then(pl.lit("the issue state is missing. Fill it in."))
            .otherwise(pl.col("clock_fault") + ". Correct the row.")
        )

    def priced(self, study: Study, bases: list[Basis], stored: Stored, people: People) -> Quotes:
        deciding = self.deciding(study, stored)
        buyers = {offer.name: offer.buyers(people, deciding) for offer in long_term_offers(study)}
        prices = [price(each).premiums for each in pair_with_bases(study, bases, stored.adjustments, buyers)]
        return Quotes(pl.concat([PREMIUMS.to_frame(), *prices]), declined_frame(study, people, deciding), [])

    def deciding(self, study: Study, stored: Stored) -> list[Basis]:
        """The bases outside whose ranges someone is declined: as in a build all of them, whichever are quoted."""
        return stored.bases if any(each.outside_range == "decline" for each in study.products.values()) else []


class _Policies(_Applicants):
    population: Population = "policies"
    noun, plural = "policy", "policies"

    def own_source(self, study: Study) -> Source:
        return study.inputs.policies or Source(path="none")

    def conventions(self, stored: Stored) -> Conventions:
        return stored.policy_conventions

    def stage(self, study: Study, needs: Needs, tables: Tables, usual: Conventions) -> pa.Table:
        return stage_policies(study, needs, tables, usual, is_quote=True)

    def row_fault(self) -> pl.Expr:
        return pl.lit(None, pl.String)

    def priced(self, study: Study, bases: list[Basis], stored: Stored, people: People) -> Quotes:
        pricings = pair_up(study, bases, stored.adjustments, None, people)
        return Quotes(claim_price_frame(pricings), DECLINED.to_frame(), [])

    def deciding(self, study: Study, stored: Stored) -> list[Basis]:
        return []


def quote(
    warehouse: str | Path,
    applicants: Any,
    *,
    bases: Sequence[str] = (),
    products: Sequence[str] = (),
    reading: Mapping[str, Any] | None = None,
) -> Quotes:
    """`applicants` is the path of a file, or a Polars, pandas or Arrow table. `reading` holds keys of an input.

    Without `bases`, every basis is used that the columns allow: one that needs the protected attribute is left out,
    with a note, if there is no such column and it cannot go by chances. A faulty row stops the whole quote.
    """
    stored, bases, products = Stored.open(warehouse), as_names(bases), as_names(products)
    if fault := next(unknown("product", products, stored.study.product_names, "products"), None):
        raise InputError(fault)
    with open_database(":memory:") as scratch:
        place = {"path": str(applicants)}
        if not isinstance(applicants, str | Path):
            _register(scratch, applicants)
            place = {"relation": "applicants"}
        tables, wanted = Tables(Path.cwd(), scratch), products or stored.study.product_names
        if not wanted:
            raise InputError(f"{warehouse} has no product to quote. Add `products` to its study.")
        long_term = [each for each in wanted if each in stored.study.products]
        buyers = _Applicants() if long_term else _Policies()
        source, header = _source(buyers, stored, place, reading or {}, tables)
        if 0 < len(long_term) < len(wanted) and not _has(source, "issue_age", header):
            # Where the study has both kinds of product, rows without an issue age are policies.
            buyers = _Policies()
            source, header = _source(buyers, stored, place, reading or {}, tables)
        terms = {name: product for name, product in stored.study.products.items() if name in wanted}
        inputs = Inputs.model_construct(applicants=source, policies=source)
        study = stored.study.model_copy(update={"inputs": inputs, "products": terms})
        chosen, notes = _usable_bases(stored, bases, buyers, source, header)
        study = study.model_copy(update={"protected": _protected(study, chosen, source, header)})
        deciding = buyers.deciding(study, stored)
        limits = [each for product in terms.values() for each in declining_ranges(product, deciding)]
        people = _read(stored, study, buyers, chosen, [each.covariate for each in limits], tables, notes)
    notes += outside_sentences([*(each for basis in chosen for each in basis.ranges or ()), *limits], people.covariates)
    if unchecked := [basis.name for basis in chosen if basis.lacks_ranges]:
        notes.append(
            f"`outside_range` is not checked on {listing(unchecked)}: an earlier release fitted it, and kept no ranges."
        )
    return replace(buyers.priced(study, chosen, stored, people), notes=notes)


def _register(database: duckdb.DuckDBPyConnection, applicants: Any) -> None:
    try:
        database.register("applicants", applicants)
    except duckdb.InvalidInputException:
        raise InputError(
            f"The applicants, a {type(applicants).__name__}, cannot be read as a table. "
            "Give a file's path, or a Polars, pandas or Arrow table with at least one column."
        ) from None


def _source(
    buyers: _Applicants, stored: Stored, place: dict[str, str], reading: Mapping[str, Any], tables: Tables
) -> tuple[Source, set[str]]:
    """The study's own input, with `reading` added. A column may have the study's name for it, or fairterm's."""
    own, usual = buyers.own_source(stored.study), buyers.conventions(stored)
    try:
        stated = Source.model_validate(place | dict(reading))
    except ValidationError as error:
        raise InputError(describe_faults(error, "reading")) from None
    values = {name: own.values_for(name) | stated.values_for(name) for name in [*own.values, *stated.values]}
    types = {name: stated.type_of(name) or own.type_of(name) for name in [*own.types, *stated.types]}
    missing_values = [*(own.missing_values or []), *(stated.missing_values or [])]
    source = stated.model_copy(update={"values": values, "types": types, "missing_values": missing_values})
    if source.path and not source.encoding and not all(is_utf8(path) for path, _ in tables.files(source.path)):
        source = source.model_copy(update={"encoding": own.encoding})
    columns = {ours: theirs for ours, theirs in own.columns.items() if theirs is None or WAVE not in theirs}
    names = ["person_id", "policy_id", "issue_age", *filter(None, (columns | source.columns).values())]
    names += [each for name in usual.derived for each in possible_columns(own, name)]
    layout = {key: getattr(source, key) or getattr(own, key) for key in ("delimiter", "sheet", "header_row")}
    with suppress(InputError):
        # The study's layout holds only for a file that is laid out so.
        alike = source.model_copy(update=layout)
        if any(layout.values()) and tables.read(alike, names).frame.width:
            source = alike
    header = set(map(header_key, tables.read(source, names).header))
    present = {ours: theirs for ours, theirs in columns.items() if theirs is None or header_key(theirs) in header}
    for name in (name for name in usual.derived if not source.is_mapped(name)):
        if expression := repeated_derivation(own, name, list(header)):
            present[spelled_as(name, columns, header_key)] = written_out(expression)
    return source.model_copy(update={"columns": present | source.columns}), header


def _has(source: Source, name: str, header: set[str]) -> bool:
    return header_key(source.column_for(name) or "") in header or derivation(source, name, list(header)) is not None


def _usable_bases(
    stored: Stored, named: Sequence[str], buyers: _Applicants, source: Source, header: set[str]
) -> tuple[list[Basis], list[str]]:
    study = stored.study
    of_tariff = [*study.outside.parity, *([OUTSIDE] if study.inputs.prices else [])]
    if refused := [name for name in named if name in of_tariff]:
        raise InputError(
            f"{listing(refused)} cannot be quoted: outside prices are a list, not a rule, so they price no one new. "
            "Those of the study's buyers are in the table tariff_prices. To quote, choose a basis with rates."
        )
    parts = [part for name in dict.fromkeys(named) for part in stored.parts_of(name)] or stored.bases
    chosen = [part for part in parts if part.population == buyers.population]
    attributes = study.protected.attribute if study.protected else []
    has_attribute = all(_has(source, name, header) for name in attributes)
    needing = [each.name for each in chosen if each.uses_attribute(study.attribute) and not each.reads_chances]
    lacking = [] if has_attribute else needing
    reason = f"{listing(lacking)} must know each applicant's {study.attribute!r}, and there is no such column"
    if lacking and (named or len(lacking) == len(chosen)):
        raise InputError(f"{reason}. Add it, or choose another basis.")
    if not chosen:
        raise InputError(f"{listing(named)} cannot price {buyers.plural}. Choose another.")
    return [each for each in chosen if each.name not in lacking], [f"Left out: {reason}."] if lacking else []


def _protected(study: Study, bases: list[Basis], source: Source, header: set[str]) -> Protected | None:
    """What is to be read of people's groups. No price needs the chances of places, and none must have a person's."""
    protected = study.protected
    if not protected or not any(each.uses_attribute(study.attribute) for each in bases):
        return None
    if any(_has(source, name, header) for name in protected.probabilities.values()):
        return protected.model_copy(update={"place_probabilities": {}})
    if not all(_has(source, name, header) for name in protected.attribute):
        return None
    return protected.model_copy(update={"probabilities": {}, "place_probabilities": {}})


def _read(
    stored: Stored,
    study: Study,
    buyers: _Applicants,
    bases: list[Basis],
    limited: list[str],
    tables: Tables,
    notes: list[str],
) -> People:
    """Only what these bases and products use, and the covariates that are `limited` to their ranges."""
    attribute = stored.study.attribute
    used = [name for name in dict.fromkeys(name for each in bases for name in each.variables) if name != attribute]
    conditions = [Expression.parse(each.condition).variables for each in study.products.values() if each.condition]
    others = {name for names in conditions for name in names} | {each.sum_insured for each in study.products.values()}
    others.update(limited)
    others_needed = [
        name for name in stored.needs.for_rates + stored.needs.for_conditions if name in others - set(used)
    ]
    needs = replace(stored.needs, for_rates=used, for_claims=used, for_conditions=others_needed)
    usual = replace(buyers.conventions(stored), stated_decimal=buyers.own_source(stored.study).decimal)
    frame = pl.DataFrame(buyers.stage(study, needs, tables, usual))
    if stops := frame.filter(finding_action="stopped")["finding_message"].to_list():
        raise InputError("\n".join(stops))
    is_said = ~pl.col("finding").is_in(["fingerprint", CONVENTIONS, "weights_used"]) & ~pl.col(
        "finding"
    ).str.starts_with("unused_")
    notes += frame.filter(is_said)["finding_message"].to_list()
    frame = frame.drop_nulls("source_row").with_columns(weight=pl.lit(1.0))
    _check_rows(frame, buyers.row_fault())
    frame = frame.with_columns(pl.col("^issue_age$").floor().cast(pl.Int32))
    people = People.from_frame(frame, study.attribute, buyers.noun)
    notes += _group_notes(attribute, [each for each in bases if each.uses_attribute(attribute)], people)
    return people


def _group_notes(attribute: str | None, bases: list[Basis], people: People) -> Iterator[str]:
    """`bases` are those that use the attribute."""
    lacks = ~people.has_group if attribute in people.covariates.columns else np.ones(len(people), bool)
    by_chances = [each.name for each in bases if each.reads_chances]
    if by_chances and (without := int((lacks & ~has_chances(people.covariates)).sum())):
        yield (
            f"{without:,} have neither {attribute!r} nor chances of it: {listing(by_chances)} gives them the "
            "groups' average."
        )
    if len(by_chances) < len(bases) and (without := int(lacks.sum())):
        average = "" if by_chances else "the groups' average, and "
        yield f"{without:,} have no {attribute!r}: they get {average}no transport or parity."


def _check_rows(frame: pl.DataFrame, own_fault: pl.Expr) -> None:
    fault = (
        pl.when(pl.col("person_id").is_null())
        .then(pl.lit("there is no identifier. Fill it in."))
        .when(~pl.col("person_id").is_first_distinct())
        .then(pl.lit("an earlier row has the same identifier. Keep one."))
        .when(pl.col("missing_covariates").is_not_null())
        .then("there is no " + pl.col("missing_covariates") + ". Fill it in.")
        .otherwise(own_fault)
    )
    faults = frame.select("origin", "file_row", fault=fault).drop_nulls("fault")
    if faults.height:
        lines = [f"{origin} row {row}: {said}" for origin, row, said in faults.head(_EXAMPLES).rows()]
        if faults.height > _EXAMPLES:
            lines.append(f"{faults.height - _EXAMPLES:,} more rows have such faults.")
        raise InputError("\n".join(lines))
