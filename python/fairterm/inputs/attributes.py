"""Each row's protected group: from the row itself or from a file of its own, and of one attribute or several."""

import polars as pl

from fairterm.core import limits
from fairterm.core.errors import InputError
from fairterm.core.labels import INTERSECTION, SOLE_GROUP, UNKNOWN_GROUP, spelled_as
from fairterm.core.spellings import label_keys, matched
from fairterm.inputs.identifiers import without_leading_zeros
from fairterm.inputs.leaks import check_copied_operands, refuse_attribute_operands
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.bases import Protected
from fairterm.study.model import Study


def attribute_columns(study: Study) -> list[str]:
    """Those that an input of people or policies holds itself."""
    return study.protected.attribute if study.protected and not study.inputs.attributes else []


def read_groups(
    reader: ColumnReader, study: Study, tables: Tables, ids: pl.Series, key: str, must_match: bool = True
) -> pl.Series:
    """`ids` are the rows' identifiers, which `inputs.attributes` holds in the column `key`."""
    if study.protected is None:
        return pl.repeat(SOLE_GROUP, len(ids), eager=True)
    refuse_attribute_operands(reader, study)
    if source := study.inputs.attributes:
        apart = ColumnReader(select_columns(tables, source, [key, *study.protected.attribute]), source)
        groups = _joined(reader, apart, study.protected, ids, key, must_match)
    else:
        groups = _intersections(reader, study.protected)
    spellings = {group: spelled_as(group, reader.usual.groups) for group in groups.drop_nulls().unique()}
    groups = groups.replace(spellings).fill_null(UNKNOWN_GROUP)
    # Among a few applicants, a column can match the groups by chance.
    if must_match:
        check_copied_operands(reader, study, groups)
    return groups


def _joined(
    reader: ColumnReader, apart: ColumnReader, protected: Protected, ids: pl.Series, key: str, must_match: bool
) -> pl.Series:
    theirs = apart.identifiers(key)
    records = pl.DataFrame({"id": matched(theirs, ids), "group": _intersections(apart, protected)})
    differs = records.select((pl.col("group").n_unique().over("id") > 1) & pl.col("id").is_not_null()).to_series()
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
    return ids.replace_strict(records["id"], records["group"], default=None, return_dtype=pl.String)


def _intersections(reader: ColumnReader, protected: Protected) -> pl.Series:
    """Null where any attribute is missing. A group that the study names is no missing value, even as `NA`."""
    named = [part for group in [protected.reference, *protected.groups] if group for part in group.split(INTERSECTION)]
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
