"""What the inputs with a row for each person, policy or part of a history share on their way to a typed table.

A dbt node returns one table, so findings about the file as a whole travel in it as rows without a `source_row`.
An input that cannot be read is such a finding too, which lets one run report the problems of all inputs.
"""

from collections.abc import Callable
from dataclasses import astuple

import polars as pl
import pyarrow as pa

from fairterm.core.errors import InputError, Problem
from fairterm.inputs.conventions import CONVENTIONS, Conventions
from fairterm.inputs.identifiers import in_one_spelling
from fairterm.inputs.needs import Needs
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.sources import Source

Columns = dict[str, pl.Series]
Types = dict[str, pl.DataType | type[pl.DataType]]

_ROW: Types = {"source_row": pl.Int64, "origin": pl.Categorical, "file_row": pl.Int64, "person_id": pl.String}
_FINDING: Types = dict.fromkeys(["finding_record", "finding", "finding_message", "finding_action"], pl.String)
COVARIATES: Types = {
    "missing_covariates": pl.String,
    "content_hash": pl.String,
    "covariates": pl.Struct({"_": pl.Boolean}),
}
PERSON: Types = {
    "protected_group": pl.String,
    "chances": pl.Struct({"_": pl.Boolean}),
    "weight": pl.Float64,
    **COVARIATES,
}


def stage(source: Source | None, types: Types, read: Callable[[], tuple[ColumnReader, Columns]]) -> pa.Table:
    schema, rows, findings = _ROW | types | _FINDING, pl.DataFrame(), []
    if source is not None:
        place = source.place
        try:
            reader, columns = read()
        except InputError as error:
            findings = [Problem(place, "unreadable", str(error))]
        else:
            table = reader.table
            findings = [*reader.problems, Problem(place, "fingerprint", table.fingerprint, "noted")]
            if recorded := reader.found.record():
                findings.append(Problem(place, CONVENTIONS, recorded, "noted"))
            rows = pl.DataFrame(columns | {"origin": table.origins, "file_row": table.file_rows})
            rows = rows.with_columns(source_row=pl.int_range(pl.len(), dtype=pl.Int64))
            schema |= rows.schema
    parts = [
        pl.DataFrame(schema=schema),
        rows,
        pl.DataFrame([astuple(each)[: len(_FINDING)] for each in findings], _FINDING, orient="row"),
    ]
    return pl.concat(parts, how="diagonal").to_arrow()


def open_input(
    tables: Tables, source: Source, required: list[str], optional: list[str], usual: Conventions | None = None
) -> ColumnReader:
    return ColumnReader(select_columns(tables, source, required, optional, usual=usual), source, usual)


def listed_ids(reader: ColumnReader, name: str) -> pl.Series:
    return in_one_spelling(reader, name, reader.identifiers(name))


def numbered(reader: ColumnReader, key: str, rows: str) -> pl.Series:
    reader.note(key, f"{rows}_numbered", f"there is no {key}, so the {rows} are numbered from 1.")
    return pl.int_range(1, reader.table.frame.height + 1, eager=True).cast(pl.String)


def person_columns(
    reader: ColumnReader,
    study: Study,
    ids: pl.Series,
    needs: Needs,
    essential: list[str],
    others: list[str],
    own: Columns,
) -> Columns:
    """What people, applicants and policies share, beside their `own` columns. Only `others` may be missing."""
    frame, missing = covariate_columns(reader, study, needs, essential, others)
    weights = reader.numbers("weight")
    if reader.has("weight"):
        reader.note(
            "weight",
            "weights_used",
            f"people count by the column {reader.source.column_for('weight')!r}. "
            "If it is something else, such as body weight, set columns: {weight: null}.",
        )
    columns = own | {
        "weight": weights if reader.has("weight") else weights.fill_null(1.0),
        "covariates": frame.to_struct(),
    }
    return columns | {
        "person_id": ids,
        "content_hash": pl.DataFrame(columns).hash_rows().cast(pl.String),
        "missing_covariates": missing,
    }


def covariate_columns(
    reader: ColumnReader, study: Study, needs: Needs, essential: list[str], others: list[str]
) -> tuple[pl.DataFrame, pl.Series]:
    """With the names of the `essential` ones that each row lacks."""
    names = essential + others
    covariates = [
        reader.covariate(
            name,
            only_as_category=name in needs.only_as_category,
            compared=study.compared_labels.get(name, ()),
            in_rates=name in essential,
        )
        for name in names
    ]
    # A record cannot be empty, so a study without covariates gets a placeholder.
    frame = pl.DataFrame(covariates or [reader.nulls("_", pl.Boolean()).fill_null(False)])
    theirs = {name: reader.source.column_for(name) if study.inputs.lives else name for name in essential}
    lacking = [pl.when(pl.nth(names.index(name)).is_null()).then(pl.lit(theirs[name])) for name in essential]
    missing = frame.with_columns(pl.concat_str(lacking or [pl.lit("")], separator=", ", ignore_nulls=True).alias(" "))
    return frame, missing[" "].replace("", None)
