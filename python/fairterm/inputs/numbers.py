"""Numbers written as text, with a decimal point or a decimal comma."""

from typing import Literal

import polars as pl

DecimalMark = Literal[".", ","]

_CURRENCY = r"\s*[$€£¥]\s*"
_SPACERS = r"[ '\x{2019}\x{a0}\x{202f}\x{2009}]"


def parse_numbers(cells: pl.Series, decimal: DecimalMark) -> pl.Series:
    """Each cell as a finite number, or null where it is none under this decimal mark."""
    if decimal == ".":
        plain = cells.cast(pl.Float64, strict=False)
        if plain.null_count() == cells.null_count() and plain.is_finite().all():
            return plain
    distinct = cells.drop_nulls().unique()
    return cells.replace_strict(distinct, _parse_distinct(distinct, decimal), default=None, return_dtype=pl.Float64)


def _parse_distinct(cells: pl.Series, decimal: DecimalMark) -> pl.Series:
    mark, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    separator = f"(?:{other}|{_SPACERS})"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:{separator}\d\d)+{separator}\d{{3}}"
    shape = rf"^[+-]?(?:(?:{grouped}|\d+)(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?$"
    text = (
        pl.col("cell")
        .str.replace(_CURRENCY, "")
        .str.replace("\N{MINUS SIGN}", "-")
        .str.replace(r"^\((.*)\)$|^(.*\d)-$", "-${1}${2}")
    )
    number = text.str.replace_all(separator, "").str.replace(",", ".").cast(pl.Float64, strict=False)
    return (
        cells.to_frame("cell").select(pl.when(text.str.contains(shape) & number.is_finite()).then(number)).to_series()
    )


def proven_mark(cells: pl.Series) -> DecimalMark | None:
    """The mark under which more cells are numbers: `27,5` proves a comma and `1,234` nothing."""
    marked = cells.filter(cells.str.contains("[.,]")).unique()
    by_point, by_comma = parse_numbers(marked, ".").count(), parse_numbers(marked, ",").count()
    return None if by_point == by_comma else "." if by_point > by_comma else ","
