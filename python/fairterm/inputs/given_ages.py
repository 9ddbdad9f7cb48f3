"""The ages of a given table: single, in bands or some years apart, and the values between them."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from fairterm.core import limits
from fairterm.inputs.cells import as_text
from fairterm.inputs.reader import ColumnReader
from fairterm.study.rate_tables import BetweenAges

END = limits.PRICING_AGE + 1
ANY_AGE = range(END)

_CLOSED = re.compile(r"(\d{1,3}) ?(?:-|\N{EN DASH}|to) ?(\d{1,3})")
_OPEN = re.compile(
    r"(\d{1,3}) ?(?:\+|(?:and|or|&) (?:over|older|above|up))|(?:>=|\N{GREATER-THAN OR EQUAL TO}) ?(\d{1,3})"
)
_BELOW = re.compile(r"(?:<|under) ?(\d{1,3})|(?:<=|\N{LESS-THAN OR EQUAL TO}) ?(\d{1,3})")

# A band with its two ages as they are written, of which the second may or may not be in it, or its very ages.
_Band = tuple[int, int] | range


def listed_ages(reader: ColumnReader, name: str) -> list[range | None]:
    """Each row's age or band of ages in a column, or None for a blank."""
    if not reader.has(name):
        return [None] * reader.table.frame.height
    bands = [_band(each.lower()) if each else None for each in reader.text(name)]
    firsts = lasts = _whole_ages(reader, name, [each is not None for each in bands])
    if reader.has("age_to") and (name == "issue_age" or not reader.has("issue_age")):
        lasts = _whole_ages(reader, "age_to", [])
    for row, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if first is not None:
            bands[row] = range(first, END) if last is None else (first, last)
    beyond = not _end_where_the_next_begins(bands)
    ages = [range(each[0], each[1] + beyond) if isinstance(each, tuple) else each for each in bands]
    is_empty = pl.Series([each is not None and not each for each in ages], dtype=pl.Boolean)
    reader.reject(name, "bad_age", is_empty, "is a band that ends before it begins. Correct it.")
    reader.raise_if_stopped()
    return [each and shifted(each, 0) for each in ages]


def shifted(ages: range, years: int) -> range:
    """A band ends at the last age that can be priced."""
    return range(ages.start + years, max(min(ages.stop + years, END), ages.start + years + 1))


def _end_where_the_next_begins(bands: Sequence[_Band | None]) -> bool:
    """As 60-65 and 65-70 do, unlike 60-64 and 65-69."""
    pairs = {each for each in bands if isinstance(each, tuple)}
    starts, lasts = {each[0] for each in bands if each}, {last for _, last in pairs}
    return all(last > first for first, last in pairs) and bool(lasts & starts) and lasts - starts <= {max(lasts)}


def _band(label: str) -> _Band | None:
    if found := _CLOSED.fullmatch(label):
        return int(found[1]), int(found[2])
    if found := _OPEN.fullmatch(label):
        return range(int(found[1] or found[2]), END)
    if found := _BELOW.fullmatch(label):
        return range(int(found[1]) if found[1] else int(found[2]) + 1)
    return None


def _whole_ages(reader: ColumnReader, name: str, is_band: list[bool]) -> list[int | None]:
    """Of the cells that are no bands."""
    table, whole = reader.table, reader.table.frame
    if any(is_band):
        table.frame = whole.with_columns(as_text(whole[name]).set(pl.Series(is_band), None))
    ages, table.frame = reader.numbers(name), whole
    cause = "is not a whole age. Give one row per age, or a band such as 60-64."
    reader.reject(name, "bad_age", (ages % 1 != 0) | (ages < 0), cause)
    reader.raise_if_stopped()
    return [None if age is None else int(age) for age in ages]


def rows_by_curve(keys: Sequence[Hashable], ages: Sequence[range]) -> list[list[int]]:
    """The rows that share a key, from the youngest on."""
    rows = defaultdict(list)
    for index in sorted(range(len(keys)), key=lambda index: ages[index].start):
        rows[keys[index]].append(index)
    return list(rows.values())


def first_skipped(curves: list[list[int]], ages: Sequence[range]) -> int | None:
    gaps = (ages[one].stop for rows in curves for one, other in pairwise(rows) if ages[one].stop < ages[other].start)
    return next(gaps, None)


def widened(ages: Sequence[range], between: BetweenAges | None) -> list[range]:
    """The ages that each row of a curve stands for. The rows at its ends are as wide as those beside them."""
    if between not in ("hold", "nearest") or len(ages) == 1:
        return list(ages)
    gaps = [later.start - earlier.stop for earlier, later in pairwise(ages)]
    before, after = [gaps[0], *gaps], [*gaps, gaps[-1]]
    if between == "hold":
        return [range(each.start, each.stop + gap) for each, gap in zip(ages, after, strict=True)]
    return [
        range(max(each.start - (below + 1) // 2, 0), each.stop + above // 2)
        for each, below, above in zip(ages, before, after, strict=True)
    ]


def by_age(ages: Sequence[range], values: Sequence[float], between: BetweenAges | None, log: bool) -> dict[int, float]:
    """One curve. To interpolate, a band's value is that of its middle; an open band is as wide as the one before."""
    if between != "interpolate" or len(ages) == 1:
        return {age: value for own, value in zip(ages, values, strict=True) for age in own}
    widths = [len(each) for each in ages]
    if ages[-1].stop >= END:
        widths[-1] = widths[-2]
    middles = [each.start + (width - 1) / 2 for each, width in zip(ages, widths, strict=True)]
    wanted = np.arange(ages[0].start, ages[-1].stop)
    filled = np.interp(wanted, middles, values)
    if log:
        # Beside a zero there is no logarithm, and the line is straight.
        is_positive = np.interp(wanted, middles, np.array(values) <= 0) == 0
        geometric = np.exp(np.interp(wanted, middles, np.log(np.maximum(values, 1e-300))))
        filled = np.where(is_positive, geometric, filled)
    return dict(zip(wanted.tolist(), filled.tolist(), strict=True))
