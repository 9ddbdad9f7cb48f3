"""What a report is made of, and the warehouse as its sections read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import duckdb
import polars as pl

from fairterm.study.model import Study

_MOST_ROWS = 60

Format = str | Callable[[Any], str]


@dataclass(frozen=True)
class Figure:
    chart: Any
    caption: str


@dataclass(frozen=True)
class Table:
    caption: str
    headers: list[str]
    is_number: list[bool]
    rows: list[list[str]]
    left_out: int

    @classmethod
    def of(cls, caption: str, frame: pl.DataFrame, columns: Mapping[str, Sequence[Format]]) -> "Table":
        """`columns` gives each column's header, or its header and format."""
        specs = {name: (each, "") if isinstance(each, str) else each for name, each in columns.items()}
        rows = [
            [_shown(row[name], form) for name, (_, form) in specs.items()] for row in frame.head(_MOST_ROWS).to_dicts()
        ]
        is_number = [frame[name].dtype.is_numeric() for name in specs]
        return cls(caption, [str(header) for header, _ in specs.values()], is_number, rows, frame.height - len(rows))


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


Block = str | Heading | Figure | Table | Code


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _shown(value: Any, form: Format) -> str:
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return form(value) if callable(form) else format(value, form)


@dataclass(frozen=True)
class Source:
    database: duckdb.DuckDBPyConnection

    def __call__(self, sql: str, *parameters: object) -> pl.DataFrame:
        return self.database.execute(sql, parameters).pl()

    def has(self, table: str) -> bool:
        """Whether it exists and has rows."""
        exists = self("select 1 from duckdb_tables() where schema_name = 'main' and table_name = ?", table).height
        return bool(exists and self(f"select 1 from {table} limit 1").height)

    @cached_property
    def study(self) -> Study:
        return Study.model_validate_json(self("select settings from study_settings").item())
