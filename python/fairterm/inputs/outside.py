"""Prices and decisions that were made elsewhere, as typed tables for SQL."""

import polars as pl
import pyarrow as pa

from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import label_key, spelled_as
from fairterm.core.spellings import label_keys
from fairterm.inputs.attributes import attribute_columns, group_columns, record_columns
from fairterm.inputs.buyer_ids import ID_COLUMNS, Staged, buyer_ids
from fairterm.inputs.columns import yaml_text
from fairterm.inputs.conventions import Conventions
from fairterm.inputs.needs import Needs
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.records import PERSON, Columns, Types, listed_ids, numbered, open_input, person_columns, stage
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.outside import OUTSIDE, Decision
from fairterm.study.sources import Source

_PRICES: Types = PERSON | {
    "basis": pl.String,
    "product": pl.String,
    "price": pl.Float64,
    "issue_age": pl.Float64,
    "has_issue_ages": pl.Boolean,
    "outcome": pl.Float64,
    "exposure": pl.Float64,
}
_DECISIONS: Types = PERSON | {"adverse": pl.List(pl.Boolean)}
_MOST_NAMES = 50


def stage_prices(study: Study, needs: Needs, tables: Tables, usual: Conventions, buyers: Staged) -> pa.Table:
    """The prices of the study's own buyers need only an id, as all else is known of those people."""

    def read() -> tuple[ColumnReader, Columns]:
        source, names = study.inputs.prices, ["basis", "product"]
        assert source is not None
        if study.joins_prices:
            reader = open_input(tables, source, ["price"], [*ID_COLUMNS, *names], usual)
            own = _price_columns(reader, study)
            ids = buyer_ids(reader, study, own["product"], buyers)
            return reader, person_columns(reader, study, ids, needs, [], [], own)
        # These names are too common to be read unless the study asks for them.
        observed = [name for name in ("outcome", "exposure") if source.is_mapped("outcome") and source.is_mapped(name)]
        reader = _open_audited(study, tables, source, ["price", *observed], [*names, "issue_age"], usual)
        has_ages = pl.repeat(reader.has("issue_age"), reader.table.frame.height, eager=True)
        own = _price_columns(reader, study) | {"issue_age": reader.numbers("issue_age"), "has_issue_ages": has_ages}
        own |= _outcome_columns(reader, observed) if observed else {}
        return reader, _audited_columns(reader, study, needs, tables, own)

    return stage(study.inputs.prices, _PRICES, read)


def stage_decisions(study: Study, needs: Needs, tables: Tables, usual: Conventions) -> pa.Table:
    """`adverse` has an item for each decision of the study, in its order. It is null where none was made."""

    def read() -> tuple[ColumnReader, Columns]:
        source, decisions = study.inputs.decisions, study.outside.decisions
        assert source is not None
        reader = _open_audited(study, tables, source, [each.column for each in decisions.values()], [], usual)
        flags = pl.DataFrame({name: _is_adverse(reader, name, each) for name, each in decisions.items()})
        adverse = flags.select(pl.concat_list(pl.all())).to_series()
        return reader, _audited_columns(reader, study, needs, tables, {"adverse": adverse})

    return stage(study.inputs.decisions, _DECISIONS, read)


def _open_audited(
    study: Study, tables: Tables, source: Source, required: list[str], optional: list[str], usual: Conventions
) -> ColumnReader:
    required = list(dict.fromkeys([*required, *study.audit.controls, *attribute_columns(study)]))
    return open_input(tables, source, required, ["person_id", "weight", *optional, *record_columns(study)], usual)


def _audited_columns(reader: ColumnReader, study: Study, needs: Needs, tables: Tables, own: Columns) -> Columns:
    """Someone who lacks a control still counts in the plain measures."""
    ids = _ids(reader, study)
    own = own | group_columns(reader, study, tables, ids, "person_id")
    columns = person_columns(reader, study, ids, needs, [], list(dict.fromkeys(study.audit.controls)), own)
    for control in columns["covariates"].struct.unnest():
        is_whole = control.dtype.is_numeric() and (control % 1 == 0).all()
        if is_whole and control.n_unique() > 2 and not reader.source.type_of(control.name):
            message = f"the control {control.name!r} is read as a quantity. If it is a code, such as an area's, set"
            reader.note(control.name, "control_as_number", f"{message} types: {{{yaml_text(control.name)}: category}}.")
    return columns


def _ids(reader: ColumnReader, study: Study) -> pl.Series:
    if reader.has("person_id"):
        return listed_ids(reader, "person_id")
    if study.inputs.attributes:
        raise InputError(f"{reader.table.name} needs a person_id, to be matched with `inputs.attributes`.")
    return numbered(reader, "person_id", "people")


def _price_columns(reader: ColumnReader, study: Study) -> Columns:
    own = study.product_names if study.joins_prices else []
    if len(own) > 1 and not study.outside.product and not reader.has("product"):
        raise InputError(
            f"{reader.table.name}: say which of {listing(own)} these prices are for, with `outside.product`."
        )
    columns = {
        "basis": _names(reader, "basis", OUTSIDE, list(study.bases)),
        "product": _names(reader, "product", study.outside.product or next(iter(own), OUTSIDE), study.product_names),
        "price": reader.numbers("price"),
    }
    taken = "is the name of one of the study's own. Map it to another under `values`."
    if reader.has("basis"):
        reader.reject("basis", "name_taken", columns["basis"].is_in([*study.bases, *study.outside.parity]), taken)
    if reader.has("product") and own:
        cause = (
            f"is not one of the products {listing(own)}. Map it to one under `values`, or audit it in another study."
        )
        reader.reject("product", "unknown_product", ~columns["product"].is_in(own), cause)
    elif reader.has("product"):
        reader.reject("product", "name_taken", columns["product"].is_in(study.product_names), taken)
    return columns


def _outcome_columns(reader: ColumnReader, names: list[str]) -> Columns:
    columns = {name: reader.numbers(name) for name in names}
    for name, column in columns.items():
        reader.reject(name, f"bad_{name}", column < 0, "is negative. Correct it, or leave it blank.")
    if columns["outcome"].drop_nulls().n_unique() < 2:
        raise InputError(
            f"{reader.table.name}: the outcome has fewer than two values, so there is nothing to compare. "
            "Give those without a claim a 0, or take `outcome` out of `columns`."
        )
    columns.setdefault("exposure", pl.repeat(1.0, reader.table.frame.height, eager=True))
    if unknown := (columns["outcome"].is_null() | (columns["exposure"].fill_null(0) == 0)).sum():
        message = (
            f"{unknown:,} rows have no outcome or no exposure, and are left out of outcome_metrics. No claim is a 0."
        )
        reader.note("outcome", "no_outcome", message)
    return columns


def _names(reader: ColumnReader, name: str, default: str, known: list[str]) -> pl.Series:
    """The bases or products of the rows, spelled as any that are `known`."""
    if not reader.has(name):
        return pl.repeat(default, reader.table.frame.height, eager=True)
    labels, ignore = reader.labels(name), f"If the column means something else, set columns: {{{name}: null}}."
    distinct = labels.drop_nulls().unique().sort()
    if len(distinct) > _MOST_NAMES:
        raise InputError(
            f"{reader.table.name}: {name} has {len(distinct):,} values, each of which would be audited apart; the "
            f"limit is {_MOST_NAMES}. {ignore}"
        )
    reader.reject(name, f"missing_{name}", labels.is_null(), f"names no {name}. Fill it in. {ignore}")
    reader.note(name, f"{name}_from_column", f"each {name} is audited apart: {listing(distinct)}. {ignore}")
    return labels.replace({each: spelled_as(each, known) for each in distinct})


def _is_adverse(reader: ColumnReader, name: str, decision: Decision) -> pl.Series:
    labels = reader.labels(decision.column, kept=decision.adverse)
    seen, place = labels.drop_nulls().unique().sort().to_list(), f"{reader.table.name}, outside.decisions.{name}"
    if len(seen) < 2:
        raise InputError(
            f"{place}: {decision.column!r} has {'only the value ' + listing(seen) if seen else 'no value'}, so there "
            "is nothing to compare. Give the accepted applications too."
        )
    for label in (each for each in decision.adverse if label_key(each) not in map(label_key, seen)):
        raise InputError(
            f"{place}: no row has {label!r} in {decision.column!r}, whose values are {listing(seen)}."
            f"{suggestion(label, seen)} List only those under `adverse`."
        )
    is_adverse = label_keys(labels).is_in(list(map(label_key, decision.adverse)))
    if is_adverse.all():
        raise InputError(f"{place}: every value of {decision.column!r} is adverse. Leave the favourable ones out.")
    favourable = (
        labels.filter(~is_adverse).rename("label").value_counts().sort("count", "label", descending=[True, False])
    )
    if favourable.height > 1:
        counted = ", ".join(f"{label!r} ({count:,})" for label, count in favourable.head(_MOST_NAMES).rows())
        message = (
            f"for the decision {name!r}, these count as favourable: {counted}. List any that is not under `adverse`."
        )
        reader.note(name, "favourable_labels", message)
    return is_adverse
