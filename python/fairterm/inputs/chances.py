"""Each person's chances of being in each group, where the study gives them."""

from collections.abc import Mapping

import polars as pl

from fairterm.core.errors import listing
from fairterm.core.labels import CHANCE_OF, PLACE_CHANCE_OF
from fairterm.inputs.reader import ColumnReader
from fairterm.study.bases import Protected

# Chances may have been rounded to two decimals.
_ROUNDING = 0.0051


def read_chances(reader: ColumnReader, protected: Protected) -> pl.DataFrame:
    """A column for each group, and then for each in the person's place. A row has all its chances or none."""
    columns = _shares(reader, protected.probabilities, CHANCE_OF)
    if protected.place_probabilities:
        of_place = _shares(reader, protected.place_probabilities, PLACE_CHANCE_OF)
        cause = "is blank, though the row has chances under `probabilities`. Fill in those of its place too."
        lacks = columns[0].is_not_null() & of_place[0].is_null()
        if reader.has(name := next(iter(protected.place_probabilities.values()))):
            reader.reject(name, "bad_probability", lacks, cause)
        columns += of_place
    return pl.DataFrame(columns)


def _shares(reader: ColumnReader, names: Mapping[str, str], prefix: str) -> list[pl.Series]:
    frame = pl.DataFrame({prefix + group: reader.numbers(name) for group, name in names.items()})
    total, is_filled = frame.sum_horizontal(), frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    held = [(name, column) for name, column in zip(names.values(), frame, strict=True) if reader.has(name)]
    for name, column in held:
        cause = f"is no probability, which lies from 0 to 1. For percentages, set columns: {{{name}: {name} / 100}}."
        reader.reject(name, "bad_probability", (column < 0) | (column > 1 + 1e-9), cause)
    if held and not any(reader.is_stopped(name) for name, _ in held):
        is_off = is_filled & ((total - 1).abs() > _ROUNDING * len(names))
        cause = (
            f"is among chances that sum to {next(iter(total.filter(is_off)), 1):.3g}, not 1: "
            f"{listing(names.values())}. Give every group its column, with one for all others if need be."
        )
        reader.reject(held[0][0], "chances_do_not_sum", is_off, cause)
    return [(column.fill_null(0) / total).set(~is_filled, None) for column in frame]
