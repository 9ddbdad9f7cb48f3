"""Whose each outside price is, where the prices are those of the study's own buyers."""

from collections.abc import Mapping

import duckdb
import polars as pl

from fairterm.core.errors import InputError
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.records import listed_ids
from fairterm.study.model import Study
from fairterm.study.sources import Source

ID_COLUMNS = ["person_id", "policy_id"]
# The settings that say which rows an input has.
_PLACE = {"path", "relation", "sheet", "header_row", "waves"}

Staged = Mapping[str, duckdb.DuckDBPyRelation]


def buyer_ids(reader: ColumnReader, study: Study, products: pl.Series, staged: Staged) -> pl.Series:
    """`staged` has the people, applicants and policies as read.

    Rows are never matched by their position in two files, as one row more or less would give everyone another's price.
    """
    own, inputs = reader.source, study.inputs
    named = [each for each in study.product_names if (products == each).any()] or study.product_names
    of_lives = "applicants" if inputs.applicants else "people"
    names = sorted({of_lives if each in study.products else "policies" for each in named})
    preferred = ID_COLUMNS[::-1] if names == ["policies"] else ID_COLUMNS
    columns = sorted(filter(reader.has, preferred), key=lambda each: not own.is_mapped(each))
    numbered = [name for name in names if staged[name].filter("ends_with(finding, '_numbered')").fetchone()]
    is_one_file = len(names) == 1 and _is_same_file(own, getattr(inputs, names[0]) or inputs.lives)
    if is_one_file and (numbered or not any(map(own.is_mapped, columns))):
        return _of_the_same_rows(reader, staged[names[0]])
    if not columns:
        raise InputError(
            f"{reader.table.name} has no {' or '.join(preferred)}, so its prices cannot be matched with the "
            f"{' and '.join(names)}. Map the column, as in columns: {{{preferred[0]}: their name}}, or keep the "
            "prices in a column of the buyers' own file and give that file as `inputs.prices` too."
        )
    if numbered:
        raise InputError(
            f"{reader.table.name}: the {numbered[0]} have no identifier, so these prices cannot be matched with them. "
            "Give both inputs one, or keep the prices in a column of the buyers' own file."
        )
    return listed_ids(reader, columns[0])


def _is_same_file(prices: Source, buyers: Source | None) -> bool:
    """The rows of a database's table have no order to rely on."""
    if buyers is None or prices.relation or prices.query:
        return False
    return prices.model_dump(include=_PLACE) == buyers.model_dump(include=_PLACE)


def _of_the_same_rows(reader: ColumnReader, buyers: duckdb.DuckDBPyRelation) -> pl.Series:
    listed = buyers.filter("source_row is not null").select("origin::varchar as origin, file_row, person_id").pl()
    rows = pl.DataFrame({"origin": reader.table.origins.cast(pl.String), "file_row": reader.table.file_rows})
    found = rows.join(listed.unique(rows.columns), rows.columns, "left", nulls_equal=True, maintain_order="left")
    return found["person_id"]
