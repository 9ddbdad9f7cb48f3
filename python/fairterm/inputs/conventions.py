"""How a study read its people, so that its applicants and later quotes are read alike."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Literal

import duckdb

from fairterm.core.databases import quote_identifier
from fairterm.inputs.numbers import DecimalMark

Kind = Literal["number", "category"]

# The finding in which what a reader found travels with its rows.
CONVENTIONS = "conventions"
_OF_THE_FILE = ("decimal", "units", "missing_codes", "kinds", "labels", "derived")


@dataclass
class Conventions:
    """By covariate: its kind, its unit, the codes whose value labels made them missing, and the labels that were seen.

    `decimal` is the mark that the file proved. `groups` are the protected groups as they were spelled. The columns
    that are `derived` were worked out from others.
    """

    kinds: dict[str, Kind] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    missing_codes: dict[str, list[str]] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    groups: list[str] = field(default_factory=list)
    derived: list[str] = field(default_factory=list)
    decimal: DecimalMark | None = None
    stated_decimal: DecimalMark | None = None

    @classmethod
    def load(cls, rows: duckdb.DuckDBPyRelation, recorded: Iterable[str], compared: Iterable[str]) -> "Conventions":
        """From staged rows and what their reader `recorded`. Labels are gathered for the `compared` covariates."""
        kinds = covariate_kinds(rows)
        labels = {
            name: _distinct(rows, f"covariates.{quote_identifier(name)}")
            for name in compared
            if kinds.get(name) == "category"
        }
        return cls(kinds, labels=labels, groups=_distinct(rows, "protected_group")) | cls.as_recorded(recorded)

    @classmethod
    def as_recorded(cls, recorded: Iterable[str]) -> "Conventions":
        return cls(**{key: value for each in recorded for key, value in json.loads(each).items()})

    def record(self) -> str | None:
        """What the rows themselves do not show."""
        of_file = {name: getattr(self, name) for name in _OF_THE_FILE if getattr(self, name)}
        return json.dumps(of_file) if of_file else None

    def __or__(self, later: "Conventions") -> "Conventions":
        both = {each.name: getattr(later, each.name) or getattr(self, each.name) for each in fields(self)}
        both |= {name: getattr(self, name) | getattr(later, name) for name in ("kinds", "units", "missing_codes")}
        names = {*self.labels, *later.labels}
        labels = {name: sorted({*self.labels.get(name, []), *later.labels.get(name, [])}) for name in names}
        return Conventions(
            **both | {"labels": labels, "groups": self.groups + later.groups, "derived": self.derived + later.derived}
        )


def covariate_kinds(people: duckdb.DuckDBPyRelation) -> dict[str, Kind]:
    columns = people.select("covariates").limit(0).pl().unnest("covariates").schema
    return {name: "number" if dtype.is_numeric() else "category" for name, dtype in columns.items()}


def _distinct(rows: duckdb.DuckDBPyRelation, column: str) -> list[str]:
    return sorted(label for (label,) in rows.select(column).distinct().fetchall() if label is not None)
