"""Notes on covariates that change for a person, but are read only at entry."""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from fairterm.core.errors import InputError
from fairterm.core.labels import header_key
from fairterm.core.spellings import label_keys
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables


def note_changes(reader: ColumnReader, ids: pl.Series, covariates: pl.DataFrame, used: str, can_follow: bool) -> None:
    """`used` says which of a person's values is read."""
    if not covariates.width or ids.is_unique().all():
        return
    counts = covariates.group_by(ids.alias("`person")).agg(pl.all().drop_nulls().n_unique()).drop_nulls("`person")
    for name in covariates.columns:
        if people := (counts[name] > 1).sum():
            remedy = (
                " To fit each spell's value, list it under `rates.changing`; prices then leave changes out."
                if can_follow
                else ""
            )
            counted = f"{people:,} {'person' if people == 1 else 'people'}"
            reader.note(name, "changing_covariate", f"{name} changes for {counted}; {used} is used.{remedy}")


def note_changes_in_spells(reader: ColumnReader, tables: Tables, names: Sequence[str]) -> None:
    """The study does not use these columns, so they are read apart, where no fault of theirs can stop it."""
    source, header = reader.source, set(map(header_key, reader.table.header))
    wave = next(iter(source.waves), None)
    if present := [name for name in names if header_key(source.column_for(name, wave) or "") in header]:
        with suppress(InputError):
            apart = ColumnReader(select_columns(tables, source, ["person_id"], present), source)
            covariates = pl.DataFrame([apart.covariate(name) for name in present if apart.has(name)])
            note_changes(reader, label_keys(apart.identifiers("person_id")), covariates, "the value in people", True)
