"""Where on the clock each row of `cells` lies. A band of ages or years lies at its middle, and never at its start."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import polars as pl

from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE, YEAR, Axis
from fairterm.core.labels import number_label
from fairterm.inputs.columns import recode, yaml_text
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.records import Columns
from fairterm.study.model import Study
from fairterm.study.sources import CellsSource

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_BEFORE, _AFTER = r"(?:ages?|aged|years?|y|dur|duration)? ?", r" ?(?:years?|yrs?|y|days?|weeks?|months?)?"
_SINGLE = re.compile(rf"{_BEFORE}(-?\d+(?:[.,]\d+)?){_AFTER}")
_CLOSED = re.compile(rf"{_BEFORE}{_NUMBER} ?(?:-+|\N{{EN DASH}}|_|to|bis|à) ?(<|under)? ?{_NUMBER}{_AFTER}")
_INTERVAL = re.compile(r"([\[(])(\d+(?:\.\d+)?) ?[,;] ?(\d+(?:\.\d+)?|inf)([\])\[])")
_AND_OVER = re.compile(rf"(?:>=|≥) ?{_NUMBER}{_AFTER}|{_BEFORE}{_NUMBER}{_AFTER} ?(?:\+|plus|(?:and|or|&) \w+){_AFTER}")
_UNDER = re.compile(rf"(?:<|under|below) ?{_NUMBER}{_AFTER}")


@dataclass(frozen=True)
class _Label:
    """A single value has no `last`. A band that `is_exact` runs up to its `last`, and any other includes it."""

    first: float
    last: float | None = None
    is_exact: bool = False


def axis_columns(reader: ColumnReader, study: Study, source: CellsSource) -> Columns:
    """`age` and `year` are the means of a cell's whole ages and years, and so need not be whole."""
    columns: Columns = {}
    columns["age"], columns["age_width"] = _middles(reader, source, "age", study.clocks.age_shift)
    if source.bands.get("age") == "middle":
        # Each cell may have a mean of its own, so the gaps between them are no widths.
        del columns["age_width"]
    if reader.has(YEAR.name):
        columns["year"], widths = _middles(reader, source, "year", 0)
        if any(basis.frailty for basis in study.bases.values()):
            cause = "is a band, but `frailty` moves from year to year. Give single years, or take `frailty` out."
            reader.reject(YEAR.name, "banded_years", widths > 1, cause)
    return columns | {axis.name: _declared(reader, axis) for axis in study.clocks.axes if reader.has(axis.name)}


def _parse(text: str) -> _Label | None:
    def number(written: str) -> float:
        return float(written.replace(",", "."))

    text = " ".join(text.lower().split())
    if found := _SINGLE.fullmatch(text):
        return _Label(number(found[1]))
    if found := _CLOSED.fullmatch(text):
        first, last = number(found[1]), number(found[3])
        # As in 1990-94.
        last = first + (last - first) % 100 if first > 1000 and last < 100 else last
        return _Label(first, last, bool(found[2])) if first <= last else None
    if found := _INTERVAL.fullmatch(text):
        first, last = number(found[2]), number(found[3])
        return _Label(first, last, found[1] + found[4] != "[]") if first < last else None
    if found := _AND_OVER.fullmatch(text):
        return _Label(number(found[1] or found[2]), np.inf)
    found = _UNDER.fullmatch(text)
    return _Label(-np.inf, number(found[1]), is_exact=True) if found else None


def _labels(reader: ColumnReader, name: str) -> tuple[pl.Series, dict[str, _Label]]:
    text = reader.quantities(name)
    labels = {each: label for each in text.drop_nulls().unique() if (label := _parse(each))}
    cause = "is neither a number nor a band such as 40-44. Map it under `values`, or list it under `leave_out`."
    reader.reject(name, f"bad_{name}", text.is_not_null() & ~text.is_in(list(labels)), cause)
    # Where most bands end at the start of another, as in 40-45 and 45-50, none includes its end.
    bands = [each for each in labels.values() if each.last is not None and each.first < each.last]
    ends = {each.last for each in bands if not each.is_exact}
    if 2 * len(ends & {each.first for each in bands}) > max(len(ends) - 1, 0):
        labels = {key: _Label(each.first, each.last, True) if each in bands else each for key, each in labels.items()}
    return text, labels


def _middles(
    reader: ColumnReader, source: CellsSource, name: Literal["age", "year"], shift: float
) -> tuple[pl.Series, pl.Series]:
    """With the width of each row's band. The exact time t lies in the middle of the whole value t - 1/2 + `shift`."""
    text, labels = _labels(reader, name)
    stated = source.bands.get(name)
    singles = sorted({each.first for each in labels.values() if each.last is None})
    starts = sorted({each.first for each in labels.values()})
    steps = dict(zip(starts, [*np.diff(starts), *np.diff(starts)[-1:]] or [1], strict=False))
    if not stated or (stated != "single" and len(starts) < 2):
        _check_single(reader, name, text, labels, singles, stated)
    # Whole numbers an odd number apart, as 42 and 47, are the middle ones of whole values, as of 40 to 44.
    is_whole = all(each % 1 == 0 and steps[each] % 2 for each in singles)
    spans: dict[str, tuple[float, float]] = {}
    for key, label in labels.items():
        if label.last is None:
            width = steps[label.first] if stated in ("start", "middle") else 1
            to_mean = (width - 1) / 2 if stated != "middle" else 0 if is_whole else shift - 0.5
            spans[key] = label.first + to_mean, width
            continue
        # Those under 1 are all aged 0.
        first = 0 if label == _Label(-np.inf, 1, is_exact=True) else label.first
        if np.isinf(width := label.last - first + (not label.is_exact)):
            _reject_open(reader, name, text, key, label)
        else:
            spans[key] = first + (width - 1) / 2 + (shift if label.is_exact else 0), width
    if stated == "single":
        cause = f"is not a whole {name}. If it is the middle of a band, set bands: {{{name}: middle}}."
        reader.reject(name, f"bad_{name}", text.is_in([key for key in spans if labels[key].first % 1]), cause)
    _note_bands(reader, name, spans)
    middles, widths = ({key: span[part] for key, span in spans.items()} for part in (0, 1))
    return (
        text.replace_strict(middles, default=None, return_dtype=pl.Float64),
        text.replace_strict(widths, default=None, return_dtype=pl.Float64),
    )


def _check_single(
    reader: ColumnReader,
    name: str,
    text: pl.Series,
    labels: dict[str, _Label],
    singles: list[float],
    stated: str | None,
) -> None:
    """Plain numbers may stand for bands, and only the study can say how."""
    # A sparse table has gaps too, but not the same one again and again.
    gaps = np.diff(singles)
    is_abridged = len(gaps) and (gaps.min() > 1 or ((gaps[1:] == gaps[:-1]) & (gaps[1:] >= 4)).sum() > 1)
    plain = {key: each.first for key, each in labels.items() if each.last is None}
    if stated:
        cause = "is the only value, so the width of its band is not known. Map it to a band under `values`."
        reader.reject(name, "bands_not_stated", text.is_in(list(plain)), cause)
    elif is_abridged or any(each % 1 for each in singles):
        cause = (
            f"may stand for a band, as the {name}s are {', '.join(map(number_label, singles[:4]))} and so on. Set "
            f"bands: {{{name}: start}} if each begins a band, `middle` if it is the middle of one, or `single`."
        )
        reader.reject(name, "bands_not_stated", text.is_in(list(plain)), cause)


def _reject_open(reader: ColumnReader, name: str, text: pl.Series, key: str, label: _Label) -> None:
    assert label.last is not None
    first = max(label.last - 5, 0) if np.isinf(label.first) else label.first
    last = label.last - 1 if np.isinf(label.first) else first + 9
    closed = recode(name, key, f"{number_label(first)}-{number_label(last)}")
    cause = (
        f"is an open band, whose middle is not known. Close it around its mean, as in {closed}, or set "
        f"leave_out: {{{name}: {yaml_text(key)}}}."
    )
    reader.reject(name, "open_band", text == key, cause)


def _note_bands(reader: ColumnReader, name: str, spans: dict[str, tuple[float, float]]) -> None:
    banded = sorted((middle, key) for key, (middle, width) in spans.items() if width > 1)
    if banded:
        ends = " and ".join(f"{key!r} at {number_label(mean)}" for mean, key in dict.fromkeys([banded[0], banded[-1]]))
        message = (
            f"each band is put at the mean of its whole {name}s, as {ends}. Where the exposure lies mostly at one end, "
            "as it does in the oldest ages, map the band to a narrower one under `values`."
        )
        reader.note(name, "bands_at_middle", message)


def _declared(reader: ColumnReader, axis: Axis) -> pl.Series:
    """The study's band in which each row lies. The file's own bands may be finer, but none may span two."""
    name, bounds = axis.name, list(axis.values or ())
    text, labels = _labels(reader, name)
    starts = {key: bounds[0] if np.isinf(each.first) else each.first for key, each in labels.items()}
    values = text.replace_strict(starts, default=None, return_dtype=pl.Float64)
    if name == POLICY_YEAR.name:
        cause = "is no policy year, as those count 1, 2, 3 and so on. If the file counts from 0, add 1 under `columns`."
        reader.reject(name, "bad_policy_year", (values < 1) | (values % 1 != 0), cause)
    reader.reject(name, f"bad_{name}", values < 0, "is negative. Give the time at which the band begins.")
    present = sorted(set(starts.values()))
    if reader.is_stopped(name) or not present:
        return values
    following = dict(pairwise([*present, present[-1]]))
    for key, label in sorted(labels.items(), key=lambda item: starts[item[0]]):
        end = following[starts[key]] if label.last is None else label.last
        is_inclusive = name == POLICY_YEAR.name and label.last is not None and not label.is_exact
        crossed = [each for each in bounds if starts[key] < each < end + is_inclusive]
        is_adrift = name == TIME_IN_STATE.name and starts[key] == present[0] and present[0] not in bounds
        if crossed or is_adrift:
            reader.reject(name, "unknown_band", text == key, _misfit(name, starts[key], crossed, present))
            break
    within = {each: float(max(bound for bound in bounds if bound <= each)) for each in present}
    return values.replace_strict(within, default=None, return_dtype=pl.Float64)


def _misfit(name: str, start: float, crossed: list[float], present: list[float]) -> str:
    if not crossed:
        return "begins none of the study's bands. Give the time at which each band begins, counted from 0."
    cause = f"runs on past {number_label(crossed[0])}, where the study begins another band."
    empty = "If there is no exposure there, add a row that says so."
    if name == POLICY_YEAR.name:
        return f"{cause} Set `clocks.policy_year.last` to {number_label(max(start, 2))}, or give single years. {empty}"
    bands = ", ".join(number_label(each) for each in present if each)
    return f"{cause} If the unit is the study's, set `clocks.time_in_state.bands` to [{bands}]. {empty}"
