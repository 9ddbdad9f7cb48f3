"""Cells as a file typed them, and as text.

A column usually has one type. Where each cell carries more, the column holds records: the cell's `text`, whether the
file stored it as a number, the `label` that the file gives its code, and the `date` that its format makes of it.
"""

import polars as pl

_RECORD = pl.Struct({"text": pl.String, "is_number": pl.Boolean, "label": pl.String, "date": pl.String})


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as trimmed text. A whole number has no decimals, so that an identifier is the same in every format."""
    if has_records(cells):
        return cells.struct.field("text").alias(cells.name)
    if cells.dtype.is_float() or cells.dtype.is_decimal():
        cells = (cells.fill_nan(None) if cells.dtype.is_float() else cells).cast(pl.String)
        return cells.str.replace(r"^(-?\d+)\.0+$", "$1")
    return cells.cast(pl.String).str.strip_chars()


def exact_numbers(text: pl.Series) -> pl.Series:
    """A database's decimals. Whole ones keep every digit, as they may be identifiers, and others are rounded once."""
    text = text.replace("NaN", None)
    whole = text.str.replace(r"\.0*$", "")
    if whole.str.contains(r"^-?\d{1,18}$").all():
        return whole.cast(pl.Int64)
    if whole.str.contains(r"^-?\d{1,38}$").all():
        return whole.cast(pl.Decimal(38, 0))
    numbers = text.cast(pl.Float64, strict=False)
    # SQLite lets a column of numbers hold words.
    return numbers if numbers.null_count() == text.null_count() else text


def has_records(cells: pl.Series) -> bool:
    return cells.dtype == _RECORD


def as_records(cells: pl.Series, **known: pl.Series) -> pl.Series:
    """`known` replaces some fields."""
    fields = {name: field(cells, name) for name in ("is_number", "label", "date")}
    return pl.DataFrame({"text": as_text(cells), **fields, **known}).cast(dict(_RECORD)).to_struct(cells.name)


def field(cells: pl.Series, name: str) -> pl.Series:
    """What a column of any type says of each cell: `is_number`, `label` or `date`."""
    if has_records(cells):
        values = cells.struct.field(name)
        return values.fill_null(False) if name == "is_number" else values
    if name == "is_number":
        return pl.repeat(cells.dtype.is_numeric(), len(cells), eager=True)
    return pl.repeat(None, len(cells), dtype=pl.String, eager=True)
