"""Each row's protected group: from the row itself or from a file of its own, and of one attribute or several."""

import polars as pl

from fairterm import limits
from fairterm.errors import InputError
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.labels import INTERSECTION, SOLE_GROUP, UNKNOWN_GROUP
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
    attributes, source = study.protected.attribute, study.inputs.attributes
    if source is None:
        return _intersections(reader, attributes).fill_null(UNKNOWN_GROUP)
    apart = ColumnReader(select_columns(tables, source, [key, *attributes]), source)
    records = pl.DataFrame({"id": apart.identifiers(key), "group": _intersections(apart, attributes)})
    differs = records.select((pl.col("group").n_unique().over("id") > 1) & pl.col("id").is_not_null()).to_series()
    apart.reject(key, "conflicting_attribute", differs, "has rows with different groups. Keep one.")
    apart.raise_if_stopped()
    records = records.drop_nulls("id").unique("id")
    matched = int(ids.is_in(records["id"].implode()).sum())
    if must_match and not matched:
        raise InputError(f"{apart.table.name} and {reader.table.name} share no {key}. Check that both write it alike.")
    reader.problems += apart.problems
    reader.note(key, "attributes_joined", f"{matched:,} of {len(ids):,} rows have a row in {apart.table.name}.")
    reader.table.fingerprint += f" {apart.table.fingerprint}"
    groups = ids.replace_strict(records["id"], records["group"], default=None, return_dtype=pl.String)
    return groups.fill_null(UNKNOWN_GROUP)


def _intersections(reader: ColumnReader, attributes: list[str]) -> pl.Series:
    """Null where any attribute is missing."""
    columns = [reader.labels(attribute) for attribute in attributes]
    known = pl.DataFrame([each.set(each.str.to_lowercase() == UNKNOWN_GROUP, None) for each in columns])
    groups = known.select(
        pl.concat_str([pl.nth(index) for index in range(known.width)], separator=INTERSECTION)
    ).to_series()
    if groups.n_unique() > limits.LEVELS:
        raise InputError(
            f"{reader.table.name}: the protected attribute {INTERSECTION.join(attributes)!r} has {groups.n_unique():,} "
            f"levels; the limit is {limits.LEVELS}. Merge them under `values`."
        )
    return groups
