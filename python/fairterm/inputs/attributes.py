"""Each row's protected group: from the row itself or from a file of its own, and of one attribute or several."""

import polars as pl

from fairterm.core import limits
from fairterm.core.errors import InputError
from fairterm.core.labels import INTERSECTION, SOLE_GROUP, UNKNOWN_GROUP, label_key, spelled_as
from fairterm.core.spellings import label_keys, matched
from fairterm.inputs.chances import read_chances
from fairterm.inputs.identifiers import without_leading_zeros
from fairterm.inputs.leaks import check_copied_operands, refuse_attribute_operands
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.bases import Protected
from fairterm.study.model import Study


def attribute_columns(study: Study) -> list[str]:
    """Those that an input of people or policies must hold itself."""
    return _needed(study.protected) if study.protected and not study.inputs.attributes else []


def record_columns(study: Study) -> list[str]:
    """Where chances are given, the attribute may be recorded too."""
    return study.protected.attribute if study.protected and study.protected.probabilities else []


def _needed(protected: Protected) -> list[str]:
    return protected.chance_columns or protected.attribute


def group_columns(
    reader: ColumnReader, study: Study, tables: Tables, ids: pl.Series, key: str, must_match: bool = True
) -> dict[str, pl.Series]:
    """The `protected_group`, and any `chances`. `inputs.attributes` holds the rows' `ids` in the column `key`."""
    if (protected := study.protected) is None:
        return {"protected_group": pl.repeat(SOLE_GROUP, len(ids), eager=True)}
    refuse_attribute_operands(reader, study)
    if source := study.inputs.attributes:
        optional = protected.attribute if protected.probabilities else []
        apart = ColumnReader(select_columns(tables, source, [key, *_needed(protected)], optional), source)
        records = _joined(reader, apart, protected, ids, key, must_match)
        if optional and reader.has(protected.name):
            records = records.with_columns(pl.col("group").fill_null(_recorded(reader, protected)))
    else:
        records = _records(reader, protected)
    groups, known = records["group"], [*protected.probabilities, *reader.usual.groups]
    spellings = {group: spelled_as(group, known) for group in groups.drop_nulls().unique()}
    groups = groups.replace(spellings).fill_null(UNKNOWN_GROUP)
    # Among a few applicants, a column can match the groups by chance.
    if must_match:
        check_copied_operands(reader, study, groups)
    if not protected.probabilities:
        return {"protected_group": groups}
    chances = records.drop("group")
    if lacking := (chances.to_series().is_null() & (groups == UNKNOWN_GROUP)).sum():
        message = f"{lacking:,} of {len(ids):,} rows have no probabilities, so nothing is known of their group."
        reader.note(protected.name, "no_probabilities", message)
    return {"protected_group": groups, "chances": chances.to_struct()}


def _records(reader: ColumnReader, protected: Protected) -> pl.DataFrame:
    """Each row's `group`, and its chances."""
    groups = _recorded(reader, protected)
    return read_chances(reader, protected).with_columns(groups) if protected.probabilities else groups.to_frame()


def _recorded(reader: ColumnReader, protected: Protected) -> pl.Series:
    groups = _intersections(reader, protected).alias("group")
    if protected.probabilities:
        is_listed = label_keys(groups).is_in(list(map(label_key, protected.probabilities)))
        cause = "is not one of the groups under `protected.probabilities`. Map it to one of them under `values`."
        reader.reject(protected.name, "group_without_chances", groups.is_not_null() & ~is_listed, cause)
    return groups


def _joined(
    reader: ColumnReader, apart: ColumnReader, protected: Protected, ids: pl.Series, key: str, must_match: bool
) -> pl.DataFrame:
    theirs = apart.identifiers(key)
    records = _records(apart, protected).with_columns(id=matched(theirs, ids))
    differs = records.select(
        (pl.struct(pl.exclude("id")).n_unique().over("id") > 1) & pl.col("id").is_not_null()
    ).to_series()
    apart.reject(key, "conflicting_attribute", differs, "has rows with different groups. Keep one.")
    has_row = ids.is_in(records["id"].implode())
    unpadded = without_leading_zeros(label_keys(ids.filter(~has_row)))
    is_padded = ~records["id"].is_in(ids.implode()) & without_leading_zeros(label_keys(theirs)).is_in(
        unpadded.implode()
    )
    cause = (
        f"differs only by leading zeros from one in {reader.table.name}. If they are the same, give both inputs "
        f"types: {{{key}: number}}."
    )
    apart.reject(key, "leading_zeros_differ", is_padded, cause)
    apart.raise_if_stopped()
    if must_match and not has_row.any():
        raise InputError(f"{apart.table.name} and {reader.table.name} share no {key}. Check that both write it alike.")
    reader.problems += apart.problems
    reader.note(key, "attributes_joined", f"{has_row.sum():,} of {len(ids):,} rows have a row in {apart.table.name}.")
    reader.table.fingerprint += f" {apart.table.fingerprint}"
    records = records.drop_nulls("id").unique("id")
    return ids.to_frame("id").join(records, "id", "left", maintain_order="left").drop("id")


def _intersections(reader: ColumnReader, protected: Protected) -> pl.Series:
    """Null where any attribute is missing. A group that the study names is no missing value, even as `NA`."""
    named = [
        part
        for group in [protected.reference, *protected.groups, *protected.probabilities]
        if group
        for part in group.split(INTERSECTION)
    ]
    columns = [reader.labels(attribute, kept=named) for attribute in protected.attribute]
    known = pl.DataFrame([each.set(each.str.to_lowercase() == UNKNOWN_GROUP, None) for each in columns])
    groups = known.select(
        pl.concat_str([pl.nth(index) for index in range(known.width)], separator=INTERSECTION)
    ).to_series()
    if groups.n_unique() > limits.LEVELS:
        raise InputError(
            f"{reader.table.name}: the protected attribute {protected.name!r} has {groups.n_unique():,} "
            f"levels; the limit is {limits.LEVELS}. Merge them under `values`."
        )
    return groups
