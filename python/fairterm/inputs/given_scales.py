"""The improvement scale of a given table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor

import numpy as np
import polars as pl

from fairterm.basis.improvement import Scale
from fairterm.core.clock import YEAR
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import Transition, header_key, label_key
from fairterm.inputs.given_ages import by_age, first_skipped, listed_ages, rows_by_curve, widened
from fairterm.inputs.given_columns import row_levels
from fairterm.inputs.given_layouts import AGE_COLUMNS, open_scale
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.tables import Tables
from fairterm.study.clocks import AGE_SHIFTS, Birthday, Clocks
from fairterm.study.rate_tables import ImprovementSource

# No published scale comes near this, while one per cent passes it.
_STEEPEST = 0.15


@dataclass(frozen=True)
class GivenScale:
    """`falls` are by the keys of the levels of the `selectors`, then by year, which may be None, and by age."""

    reader: ColumnReader
    source: ImprovementSource
    selectors: list[str]
    falls: dict[tuple[str, ...], dict[int | None, dict[int, float]]]

    def of_curve(
        self,
        transition: Transition,
        levels: Mapping[str, str],
        birthday: Birthday,
        clocks: Clocks,
        of_probabilities: bool,
    ) -> Scale:
        """For the people with `levels`. Unless the scale says how it counts age, it is by its table's `birthday`."""
        name, own = self.reader.table.name, {header_key(column): level for column, level in levels.items()}
        if foreign := [column for column in self.selectors if header_key(column) not in own]:
            raise InputError(
                f"{name} varies by {foreign[0]!r}, but the table that it improves does not. Give the table by "
                f"{foreign[0]!r} too, or ignore the column with columns: {{{foreign[0]}: null}}."
            )
        held = [own[header_key(column)] for column in self.selectors]
        if (by_year := self.falls.get(tuple(map(label_key, held)))) is None:
            raise InputError(f"{name} has no rows where {listing(self.selectors)} are {listing(held)}. Add them.")
        years = sorted(by_year, key=lambda year: year or 0)
        ages = np.array(sorted(by_year[years[0]]))
        falls = np.array([[by_year[year][age] for year in years] for age in ages])
        # As for the table, a year of age that straddles two of the scale's has their mean.
        shift = AGE_SHIFTS[self.source.birthday or birthday] - clocks.age_shift
        places = np.arange(-1, len(ages) + 1)
        below, above = (falls[np.clip(places + step, 0, len(ages) - 1)] for step in (floor(shift), ceil(shift)))
        return Scale(
            transition=transition,
            levels=tuple(levels.values()),
            base_year=self.source.base_year,
            first_age=int(ages[0]) - 1,
            first_year=years[0],
            falls=(below + above) / 2,
            of_probabilities=of_probabilities,
        )


def read_scale(source: ImprovementSource, tables: Tables) -> GivenScale:
    reader, source = open_scale(source, tables)
    name, age = reader.table.name, "age" if reader.has("age") else "age_from"
    if not reader.has(age):
        raise InputError(f"{name} has no column 'age'. If it has another name, map it: columns: {{age: their name}}.")
    values, listed = reader.numbers("rate") / (source.per or 1), listed_ages(reader, age)
    years = reader.numbers(YEAR.name)
    for column, cells in {"rate": values, age: reader.text(age), YEAR.name: years}.items():
        if reader.has(column):
            reader.reject(column, "missing_value", cells.is_null(), "is missing. Fill it in, or delete the row.")
    reader.reject(YEAR.name, "bad_year", (years % 1 != 0) | (years < 1800), "is no calendar year. Correct it.")
    reader.raise_if_stopped()
    cause = "is too large for the fall of one year. Write 1.5% as 0.015, or set `per: 100` under `improvement`."
    reader.reject("rate", "bad_improvement", values.abs() > _STEEPEST, cause)
    reader.raise_if_stopped()
    if (values < 0).sum() > (values > 0).sum():
        reader.note("rate", "rates_rise", "most of its values are negative, so rates rise. A fall is positive.")

    selectors = [each for each in reader.table.frame.columns if each not in (*AGE_COLUMNS, YEAR.name, "rate")]
    levels = [tuple(map(label_key, each)) for each in row_levels(reader, selectors)]
    keys, ages = list(zip(levels, years.cast(pl.Int64), strict=True)), [each or range(0) for each in listed]
    curves = rows_by_curve(keys, ages)
    for earlier, later in (pair for rows in curves for pair in pairwise(rows)):
        if ages[later].start < ages[earlier].stop:
            raise InputError(f"{reader.table.place(later)} repeats age {ages[later].start}. Keep one.")
    if source.between_ages is None and (skipped := first_skipped(curves, ages)) is not None:
        raise InputError(
            f"{name} skips age {skipped}. Set `between_ages` under `improvement` to hold, nearest or interpolate."
        )
    falls: dict[tuple[str, ...], dict[int | None, dict[int, float]]] = defaultdict(dict)
    for rows in curves:
        own, (selected, year) = widened([ages[row] for row in rows], source.between_ages), keys[rows[0]]
        falls[selected][year] = by_age(own, values[rows].to_list(), source.between_ages, log=False)
    if fault := next((fault for each in falls.values() for fault in _gaps(each, source.base_year)), None):
        raise InputError(f"{name} {fault}")
    return GivenScale(reader, source, selectors, dict(falls))


def _gaps(falls: Mapping[int | None, dict[int, float]], base_year: int) -> Iterator[str]:
    if not (years := sorted(year for year in falls if year)):
        return
    if years[0] > base_year + 1:
        yield f"begins in {years[0]}, so it does not lead on from the `base_year`, {base_year}. Add the years between."
    ages = {age for each in falls.values() for age in each}
    for year in range(years[0], years[-1] + 1):
        if lacking := ages - set(falls.get(year, ())):
            yield f"has no value for age {min(lacking)} in {year}. Give every age in every year up to the last."
