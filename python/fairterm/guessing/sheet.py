"""A file's columns, each read as numbers, dates or labels in the way that a build would read it."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import polars as pl

from fairterm.core.clock import DAYS_A_YEAR
from fairterm.core.errors import InputError
from fairterm.core.labels import label_key, level_order, number_label, words_of
from fairterm.formula.expressions import quote_name
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.tables import Tables
from fairterm.study.sources import Source

_CALENDAR = (1850, 2100)
_DATE_LIKE = (
    r"^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|^\d{1,2}[- ]?\p{L}{3,9}[- ]?\d{2,4}$|^(18|19|20)\d\d(-\d\d|[01]\d[0-3]\d)$"
)
# The key of an input that settles each of a reader's problems.
_KEYS = {"ambiguous_date": "date_order", "two_digit_year": "latest_year", "ambiguous_number": "decimal"}


@lru_cache(100_000)
def spelt(text: str, pattern: str) -> bool:
    """Whether a name or label fits a pattern of `names`."""
    return re.fullmatch(pattern, "".join(words_of(text))) is not None


@dataclass(frozen=True, eq=False)
class Field:
    """A column. `fault` is why a build could not read it as it stands, with the key that settles that, if any does."""

    name: str
    position: int
    values: pl.Series
    fault: tuple[str | None, str] | None = None

    def __str__(self) -> str:
        return repr(self.name)

    @property
    def term(self) -> str:
        return quote_name(self.name)

    def is_called(self, pattern: str) -> bool:
        return spelt(self.name, pattern)

    def has_word(self, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words_of(self.name))

    @property
    def is_number(self) -> bool:
        return self.values.dtype.is_numeric()

    @property
    def is_date(self) -> bool:
        return self.values.dtype == pl.Date

    @cached_property
    def numbers(self) -> np.ndarray:
        """With NaN where missing. A date is a year with decimals."""
        if self.is_date:
            return 1970 + self.values.cast(pl.Float64).to_numpy() / DAYS_A_YEAR
        return self.values.cast(pl.Float64, strict=False).to_numpy()

    @cached_property
    def known(self) -> np.ndarray:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def is_on_calendar(self) -> bool:
        low, high = _CALENDAR
        return self.is_date or (
            self.is_number and len(self.known) > 0 and low < self.known.min() <= self.known.max() < high
        )

    @cached_property
    def distinct(self) -> int:
        return self.values.drop_nulls().n_unique()

    @cached_property
    def labels(self) -> pl.Series:
        if not self.is_number:
            return self.values.cast(pl.String)
        spelled = {each: number_label(each) for each in self.values.drop_nulls().unique()}
        return self.values.replace_strict(spelled, default=None, return_dtype=pl.String)

    @cached_property
    def levels(self) -> list[str]:
        return sorted(self.labels.drop_nulls().unique(), key=level_order)

    def holds(self, label: str) -> np.ndarray:
        return (self.labels == label).fill_null(False).to_numpy()

    @property
    def is_binary(self) -> bool:
        return self.distinct == 2 and set(map(label_key, self.levels)) == {"0", "1"}


@dataclass(frozen=True)
class Sheet:
    """`path` is relative to the study."""

    path: str
    fields: Sequence[Field]

    @classmethod
    def read(cls, path: Path, folder: Path) -> "Sheet":
        source = Source(path=str(path))
        table = Tables(Path.cwd()).read(source, None)
        if not table.frame.height:
            raise InputError(f"{path} has a header but no rows. Check the extract.")
        reader = ColumnReader(table, source)
        fields = [_field(reader, name, position) for position, name in enumerate(table.frame.columns)]
        return cls(Path(os.path.relpath(path, folder)).as_posix(), fields)

    def __len__(self) -> int:
        return len(self.fields[0].values)

    def __getitem__(self, rows: np.ndarray) -> "Sheet":
        return replace(self, fields=[replace(each, values=each.values[rows]) for each in self.fields])

    def field(self, name: str) -> Field:
        return next(each for each in self.fields if each.name == name)

    def without(self, names: Collection[str]) -> list[Field]:
        return [each for each in self.fields if each.name not in names]


def first_called(patterns: Iterable[str], fields: Iterable[Field]) -> Field | None:
    fields = list(fields)
    return next((each for pattern in patterns for each in fields if each.is_called(pattern)), None)


def _field(reader: ColumnReader, name: str, position: int) -> Field:
    cells, reader.problems = reader.table.frame[name], []
    try:
        first = reader.written(name).drop_nulls().head(500)
        first = first.filter(first.str.contains(r"\d"))
        is_date = cells.dtype in (pl.Date, pl.Datetime) or (len(first) and first.str.contains(_DATE_LIKE).all())
        values = reader.dates(name) if is_date else reader.covariate(name)
    except InputError as error:
        return Field(name, position, reader.nulls(name, pl.String()), (None, str(error)))
    stop = next((each for each in reader.problems if each.action == "stopped"), None)
    if stop and not is_date and stop.problem == "code_or_number":
        values = reader.text(name)
    return Field(name, position, values, (_KEYS.get(stop.problem), stop.message) if stop else None)
