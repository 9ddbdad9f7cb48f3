"""The `inputs` section: where each table is and how to read it."""

import codecs
import re
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Literal, Self, TypeVar
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_validator, model_validator

from fairterm.core.addresses import NOT_A_VARIABLE, is_address, is_variable
from fairterm.core.errors import shorten
from fairterm.core.labels import header_key, spelled_as
from fairterm.study.base import ConditionText, Name, Names, Section, as_list
from fairterm.study.clocks import TimeUnit

WAVE = "{wave}"
EXIT_ROW = "exit_row"

_Entry = TypeVar("_Entry")


def _entry(by_column: dict[str, _Entry], name: str, default: _Entry) -> _Entry:
    return by_column.get(spelled_as(name, by_column, header_key), default)


class Source(Section):
    """A file, a table of the warehouse, a table in the DuckDB file at `path`, or a table or query of a `database`.

    `database` is the name of the environment variable that holds its address.
    """

    path: str | None = Field(None, min_length=1)
    relation: Name | None = None
    database: Name | None = None
    query: Name | None = None
    columns: dict[Name, Name | None] = {}
    values: dict[Name, dict[str, str | None]] = {}
    types: dict[Name, Literal["number", "category"]] = {}
    missing_values: Names | None = None
    encoding: Name | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    header_row: int | None = Field(None, ge=1)
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_origin: date | None = None
    time_zone: Name | None = None
    latest_year: int | None = Field(None, ge=1000, le=9999)
    waves: Names = []
    wave_columns: dict[Name, dict[Name, Name | None]] = {}

    @field_validator("database", mode="before")
    @classmethod
    def _names_a_variable(cls, given: object) -> object:
        if given is not None and not (isinstance(given, str) and is_variable(given)):
            raise ValueError(NOT_A_VARIABLE)
        return given

    @field_validator("path", "relation", "query")
    @classmethod
    def _is_no_address(cls, text: str | None) -> str | None:
        if text and is_address(text):
            raise ValueError(f"this is a database's address. Under `database`, {NOT_A_VARIABLE}")
        return text

    @field_validator("query")
    @classmethod
    def _without_semicolon(cls, query: str | None) -> str | None:
        """It will stand in brackets."""
        return query and re.sub(r"(?<=[^;]);(\s|--[^\n']*+)*+$", "", query)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            return encoding and codecs.lookup(encoding).name
        except LookupError:
            raise ValueError(f"{encoding!r} is no known encoding. Examples: utf-8, cp1252, cp1251, cp932.") from None

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None and zone not in available_timezones():
            raise ValueError(f"{zone!r} is no known time zone. Examples: UTC, Europe/Berlin, America/New_York.")
        return zone

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_place()
        if bool(self.waves) != any(WAVE in (theirs or "") for theirs in self.columns.values()):
            raise ValueError(f"`waves` and a name with {WAVE} under `columns` go together; one of them is missing.")
        if len(set(self.waves)) < len(self.waves) or not set(self.wave_columns) <= set(self.waves):
            raise ValueError("list each wave once under `waves`, including those under `wave_columns`.")
        return self

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns and conditions that keys other than `columns` name, by key."""
        return {}

    @property
    def place(self) -> str:
        """Its name in messages and in the record of a run."""
        if self.query:
            return f"{self.database} query ({shorten(' '.join(self.query.split()), 60)})"
        return f"{self.database} table {self.relation}" if self.database else self.path or self.relation or ""

    def _check_place(self) -> None:
        if self.database and (self.path or bool(self.relation) == bool(self.query)):
            raise ValueError("with a `database`, give either a `relation` (a table) or a `query`, and no `path`.")
        if self.query and not self.database:
            raise ValueError("a `query` needs a `database`: the environment variable that holds its address.")
        if not (self.path or self.relation or self.query):
            raise ValueError("give a `path` (a file) or a `relation` (a table).")

    def column_for(self, name: str, wave: str | None = None) -> str | None:
        """Their name or expression for our column, or None where the study says that there is none."""
        usual = self.named_columns.get(name) or _entry(self.columns, name, name)
        theirs = _entry(self.wave_columns.get(wave or "", {}), name, usual)
        return theirs.replace(WAVE, wave) if theirs and wave else theirs

    def is_mapped(self, name: str) -> bool:
        return _entry(self.columns, name, None) is not None

    def values_for(self, name: str) -> dict[str, str | None]:
        return _entry(self.values, name, {})

    def type_of(self, name: str) -> Literal["number", "category"] | None:
        return self.types.get(spelled_as(name, self.types, header_key))


def sources_in(part: object) -> Iterator[Source]:
    """Every table that a study or a part of one names, those of its bases included."""
    if isinstance(part, Source):
        yield part
    if isinstance(part, Section | dict):
        part = list(dict(part).values())
    for each in part if isinstance(part, list) else ():
        yield from sources_in(each)


class PeopleSource(Source):
    first_by: Name | None = None


class LifeEvent(Section):
    """An entry to a state before the exit. One of `follow_up`, `age` and `date` names the column with its time.

    It happened where `when` holds or, without that key, wherever its time is filled in.
    """

    follow_up: Name | None = None
    age: Name | None = None
    date: Name | None = None
    when: ConditionText | None = None
    row: ConditionText | None = None

    @property
    def time_key(self) -> str:
        return "follow_up" if self.follow_up else "age" if self.age else "date"

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if sum(column is not None for column in (self.follow_up, self.age, self.date)) != 1:
            raise ValueError("name the column of its time with one of `follow_up`, `age` and `date`.")
        return self


def event_key(state: str, key: str) -> str:
    return f"events.{state}.{key}"


class LivesSource(Source):
    """`events` are by the state that they enter. Where a life has a row for each kind of event, `exit_row` and each
    event's `row` say which is which.
    """

    time_unit: TimeUnit | None = None
    events: dict[Name, LifeEvent] = {}
    exit_row: ConditionText | None = None

    @property
    def named_columns(self) -> dict[str, str]:
        named = {event_key(state, key): text for state, event in self.events.items() for key, text in event if text}
        return named | ({EXIT_ROW: self.exit_row} if self.exit_row else {})

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.waves:
            raise ValueError("a life has no `waves`. Give a panel as `people` and `observations`.")
        if not self.exit_row and any(event.row for event in self.events.values()):
            raise ValueError("an event has a `row`, so say with `exit_row` which row of a life has its exit.")
        return self


class CellsSource(Source):
    """`events` names a column of events for each state that is entered. `bands` says what plain numbers stand for.

    `leave_out` has, by column, the labels of rows that are not to be used, such as totals.
    """

    events: dict[Name, Name] = {}
    exposure: Literal["central", "initial"] = "central"
    time_unit: TimeUnit = "years"
    bands: dict[Literal["age", "year"], Literal["start", "middle", "single"]] = {}
    leave_out: dict[Name, Annotated[list[str], BeforeValidator(as_list)]] = {}


class StateRule(Section):
    state: Name
    when: ConditionText | None = None


class ObservationsSource(Source):
    state_rules: list[StateRule] = []

    @field_validator("state_rules")
    @classmethod
    def _default_comes_last(cls, rules: list[StateRule]) -> list[StateRule]:
        if any(rule.when is None for rule in rules[:-1]) or (rules and rules[0].when is None):
            raise ValueError("every rule needs a `when`, except a last one that catches everyone else.")
        return rules


class MortalitySource(Source):
    """`groups` names the columns that each hold one group's rates, or the groups to keep of a tidy table."""

    groups: Names = []


class Inputs(Section):
    people: PeopleSource | None = None
    observations: ObservationsSource | None = None
    spells: Source | None = None
    lives: LivesSource | None = None
    cells: CellsSource | None = None
    applicants: Source | None = None
    policies: Source | None = None
    prices: Source | None = None
    decisions: Source | None = None
    attributes: Source | None = None
    mortality: MortalitySource | None = None

    @property
    def has_individuals(self) -> bool:
        return bool(self.people or self.lives)

    @property
    def has_histories(self) -> bool:
        """Of individuals, or summed."""
        return self.has_individuals or bool(self.cells)

    @property
    def share_a_table(self) -> bool:
        """Whether the people and their histories are read from one."""
        people, history = self.people, self.observations or self.spells
        keys = {"path", "relation", "database", "query"}
        return bool(people and history and people.model_dump(include=keys) == history.model_dump(include=keys))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.observations and self.spells:
            raise ValueError("give `observations` or `spells`, not both.")
        if sum(map(bool, (self.people or self.observations or self.spells, self.lives, self.cells))) > 1:
            raise ValueError("give the experience in one layout: `lives`, `cells`, or `people` with their histories.")
        if bool(self.people) != bool(self.observations or self.spells):
            raise ValueError(
                "`people` and one of `observations` or `spells` go together (one file may serve as both). "
                "To price people who have no history, list them under `applicants`."
            )
        return self
