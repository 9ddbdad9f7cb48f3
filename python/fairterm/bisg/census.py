"""The census tables, in the layout of surgeo: a column of names or places, and one for each group."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from fairterm.bisg.secrecy import read_secretly
from fairterm.bisg.spelling import name_key, postcode_key
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import header_key
from fairterm.inputs.cells import as_text
from fairterm.inputs.raw import RawTable
from fairterm.study.sources import Source

SURNAMES, MIXES = "prob_race_given_surname", "prob_race_given_zcta"
PLACES, FIRST_NAMES = "prob_zcta_given_race", "prob_first_name_given_race"
_SUPPRESSED = ["", "(S)", "S", "NA", "NAN", "*"]
_ROUNDING = 0.05


@dataclass(frozen=True)
class Lookup:
    """`rows` has each key's position in `values`, which are by row and group."""

    groups: tuple[str, ...]
    rows: dict[str, int]
    values: np.ndarray

    def at(self, rows: np.ndarray) -> np.ndarray:
        """NaN for the row -1."""
        return np.vstack([self.values, np.full(len(self.groups), np.nan)])[rows]


@dataclass(frozen=True)
class Census:
    """`surnames` and `mixes` hold P(group | key). `places` and `first_names` hold P(key | group), or a multiple."""

    surnames: Lookup
    places: Lookup
    mixes: Lookup | None
    first_names: Lookup | None

    @classmethod
    def read(cls, folder: Path, with_first_names: bool) -> "Census":
        surnames = _read(folder, SURNAMES, "name", name_key)
        groups = surnames.groups
        return cls(
            surnames,
            _read(folder, PLACES, "zcta5", postcode_key, groups),
            _read(folder, MIXES, "zcta5", postcode_key, groups) if _files(folder, MIXES) else None,
            _read(folder, FIRST_NAMES, "name", name_key, groups) if with_first_names else None,
        )


def _files(folder: Path, kind: str) -> list[Path]:
    return sorted(folder.glob(f"{kind}*"))


def _read(folder: Path, kind: str, key: str, spelled: Callable[[str], str], groups: tuple[str, ...] = ()) -> Lookup:
    if len(files := _files(folder, kind)) != 1:
        found = f"has {listing(each.name for each in files)}. Keep one" if files else "has none. Check the folder"
        raise InputError(f"--tables needs one file whose name starts with {kind}, and {folder} {found}.")
    table = read_secretly(Source(path=str(files[0])), None)
    columns = {header_key(name): name for name in table.frame.columns}
    if key not in columns or len(columns) < 3:
        raise InputError(f"{table.name} needs a header with the column {key!r}, and a column for each group.")
    written = as_text(table.frame[columns.pop(key)]).fill_null("")
    groups = groups or tuple(columns)
    if set(columns) != set(groups):
        raise InputError(f"{table.name} must have the same groups as the table of surnames: {listing(groups)}.")
    values = np.column_stack([_numbers(table, columns[group]) for group in groups])
    values = _shares(table, values) if kind in (SURNAMES, MIXES) else np.nan_to_num(values)
    rows: dict[str, int] = {}
    # A row without figures, such as that of a place where no one lives, matches no one.
    for row, (cell, has_figures) in enumerate(zip(written, values.sum(axis=1) > 0, strict=True)):
        if has_figures and (own := spelled(cell)) and rows.setdefault(own, row) != row:
            raise InputError(f"{table.place(row)} has the same {key} as row {table.file_rows[rows[own]]}. Keep one.")
    if not rows:
        raise InputError(f"{table.name} has no row with figures. Copy it again.")
    return Lookup(groups, rows, values)


def _numbers(table: RawTable, column: str) -> np.ndarray:
    """NaN where suppressed."""
    text = as_text(table.frame[column]).fill_null("")
    numbers = text.cast(pl.Float64, strict=False).to_numpy()
    is_bad = ~(np.isfinite(numbers) & (numbers >= 0)) & ~text.str.to_uppercase().is_in(_SUPPRESSED).to_numpy()
    if is_bad.any():
        raise InputError(
            f"{table.place(int(is_bad.argmax()))}: {column!r} is no probability. Correct it, or leave it blank if it "
            "is suppressed. Every column but the first must be a group's."
        )
    return numbers


def _shares(table: RawTable, values: np.ndarray) -> np.ndarray:
    """Of fractions or percentages. Suppressed cells share what the others leave."""
    is_suppressed, totals = np.isnan(values), np.nansum(values, axis=1)
    if totals.any() and np.median(totals[totals > 0]) > 2:
        values, totals = values / 100, totals / 100
    is_off = (totals > 1 + _ROUNDING) | ((totals > 0) & (totals < 1 - _ROUNDING) & ~is_suppressed.any(axis=1))
    if is_off.any():
        row = int(is_off.argmax())
        raise InputError(
            f"{table.place(row)}: the groups' shares sum to {totals[row]:.3g}, not 1. Give every group its column, "
            "and take out any other."
        )
    rest = np.maximum(1 - totals, 0) * (totals > 0) / np.maximum(is_suppressed.sum(axis=1), 1)
    values = np.where(is_suppressed, rest[:, None], values)
    return values / np.maximum(values.sum(axis=1, keepdims=True), 1e-300)
