"""People and their exposure, as arrays. A one-year policy is a person with one row of one transition."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE, Clock
from fairterm.core.covariates import Categories, Column, Covariates, Rows, as_categories, column_of
from fairterm.core.families import Family
from fairterm.core.labels import CLAIM, UNKNOWN_GROUP, Population, Transition, chance_column, population_of
from fairterm.study.clocks import Clocks

# The tables of people have these columns in every study, and fill them where it calls for them.
_AT_ISSUE = {"years_in_state": TIME_IN_STATE.at_issue, "issue_policy_year": POLICY_YEAR.at_issue}


@dataclass(frozen=True)
class People:
    """`frame` has a row per person. `covariates` holds the attribute, the issue state and the clocks at issue too."""

    frame: pl.DataFrame
    covariates: Covariates

    @classmethod
    def from_frame(cls, frame: pl.DataFrame, attribute: str | None, noun: str = "person") -> "People":
        columns = frame["covariates"].struct.unnest().with_columns(frame.select("^issue_(age|state)$"))
        filled = [name for name in _AT_ISSUE if name in frame and frame[name].count()]
        columns = columns.with_columns(frame[name].alias(_AT_ISSUE[name]) for name in filled)
        if "episodes" in frame and frame["episodes"].count():
            columns = columns.with_columns(frame["episodes"].list.first().struct.unnest())
        if "chances" in frame:
            given = (each for each in frame["chances"].struct.unnest() if each.name != "_")
            columns = columns.with_columns(each.alias(chance_column(each.name)) for each in given)
        if attribute:
            columns = columns.with_columns(frame["protected_group"].replace(UNKNOWN_GROUP, None).alias(attribute))
        return cls(
            frame.drop("covariates", "episodes", "chances", strict=False),
            Covariates.from_frame(frame["person_id"], columns, noun),
        )

    def __len__(self) -> int:
        return self.frame.height

    def __getitem__(self, rows: Rows) -> "People":
        return People(self.frame[rows], self.covariates[rows])

    @property
    def has_issue_ages(self) -> bool:
        """One-year policies have none, nor an issue state."""
        return "issue_age" in self.frame

    @cached_property
    def groups(self) -> Categories:
        return as_categories(column_of(self.frame["protected_group"]))

    @cached_property
    def weights(self) -> np.ndarray:
        return self.frame["weight"].to_numpy()

    @property
    def are_cells(self) -> bool:
        """Whether each row is a cell of summed experience. It has the weight 1, and holds any number of people."""
        return "fewest_people" in self.frame

    @cached_property
    def sizes(self) -> np.ndarray:
        """What each counts for in a share. For a cell it is the fewest people that its exposure could be of."""
        return self.frame["fewest_people"].to_numpy() if self.are_cells else self.weights

    @cached_property
    def has_group(self) -> np.ndarray:
        return (self.frame["protected_group"] != UNKNOWN_GROUP).to_numpy()


@dataclass(frozen=True)
class AtRisk:
    """One transition's rows, in order of person. `person` and `cell` are positions in the people and the clock."""

    person: np.ndarray
    cell: np.ndarray
    exposure: np.ndarray
    events: np.ndarray

    def __getitem__(self, rows: Rows) -> "AtRisk":
        return AtRisk(self.person[rows], self.cell[rows], self.exposure[rows], self.events[rows])

    def with_rates(self, rates: np.ndarray) -> tuple["AtRisk", np.ndarray]:
        """The rows for which a basis has a rate, and those rates."""
        lacks = np.isnan(rates)
        return (self[~lacks], rates[~lacks]) if lacks.any() else (self, rates)

    def members(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The people who have rows, each row's position among them, and how many rows each has."""
        counts = np.diff(self._firsts, append=len(self.person))
        return self.person[self._firsts], np.repeat(np.arange(len(counts), dtype=np.int32), counts), counts

    def by_person(self, values: np.ndarray, people: int) -> np.ndarray:
        """The sums of a value per row."""
        sums = np.zeros(people)
        sums[self.person[self._firsts]] = np.add.reduceat(values, self._firsts)
        return sums

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.flatnonzero(np.append(len(self.person) > 0, self.person[1:] != self.person[:-1]))


@dataclass(frozen=True)
class Intervals:
    """The time between a person's visits, cut into pieces that each lie in one cell; in order of person and time.

    `origin` and `target` are the positions of the states seen at the ends of a piece's interval. A target of -1 is
    any living state.
    """

    person: np.ndarray
    cell: np.ndarray
    length: np.ndarray
    is_first: np.ndarray
    origin: np.ndarray
    target: np.ndarray

    def __getitem__(self, rows: Rows) -> "Intervals":
        return Intervals(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class Episodes:
    """An episode is a person's spells in which the changing covariates have the same values, held in `columns`.

    Episodes are in order of `person`, and everyone's first is that of entry.
    """

    person: np.ndarray
    columns: Mapping[str, Column]

    @cached_property
    def firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.person, prepend=-1))

    def as_people(self, people: People) -> People:
        each = people[self.person]
        return People(each.frame, each.covariates.with_columns(self.columns))


@dataclass(frozen=True)
class Changes:
    """`of_rows` has the position among the `episodes` of each row at risk. A person's rows are in that order."""

    episodes: Episodes
    of_rows: Mapping[Transition, np.ndarray]

    def of_people(self, chosen: np.ndarray, at_risk: Mapping[Transition, AtRisk]) -> "Changes":
        is_kept = chosen[self.episodes.person]
        person, position = (np.cumsum(each, dtype=np.int32) - 1 for each in (chosen, is_kept))
        columns = {name: column[is_kept] for name, column in self.episodes.columns.items()}
        of_rows = {key: position[self.of_rows[key][chosen[rows.person]]] for key, rows in at_risk.items()}
        return Changes(Episodes(person[self.episodes.person[is_kept]], columns), of_rows)


_Table = TypeVar("_Table", AtRisk, Intervals)


@dataclass(frozen=True)
class Experience:
    """`clock` has a row per cell, and a column for each of its `axes`.

    Under the panel likelihood there are `intervals`, and `at_risk` is what the midpoint rule makes of them.

    `people` have the covariates of their entry. Where there are `changes`, rates must read those of `by_episode`.
    """

    people: People
    at_risk: dict[Transition, AtRisk]
    clock: Covariates
    intervals: Intervals | None = None
    family: Family = Family()
    clocks: Clocks = Clocks()
    changes: Changes | None = None

    @classmethod
    def of_policies(cls, policies: People, family: Family) -> "Experience":
        position = np.arange(len(policies), dtype=np.int32)
        amounts = (policies.frame[name].to_numpy() for name in ("exposure", "response"))
        rows = AtRisk(position, np.zeros_like(position), *amounts)
        return cls(policies, {CLAIM: rows}, Clock().cells({}), family=family)

    @property
    def population(self) -> Population:
        return population_of(self.at_risk)

    @property
    def axes(self) -> Clock:
        return Clock.of(self.clock.columns, self.clocks.axes)

    @property
    def mixes_means(self) -> bool:
        """Whether an unknown group blends the groups' means. A history reveals the group as it goes, so it cannot."""
        return self.population == "policies"

    @cached_property
    def by_episode(self) -> "Experience":
        """The same rows in the same order, as if each episode were a person."""
        if self.changes is None:
            # A cached reference to itself would keep the arrays in memory until the next garbage collection.
            return replace(self)
        at_risk = {key: replace(rows, person=self.changes.of_rows[key]) for key, rows in self.at_risk.items()}
        return replace(self, people=self.changes.episodes.as_people(self.people), at_risk=at_risk, changes=None)

    def of_episodes(self, by_person: np.ndarray) -> np.ndarray:
        return by_person[self.changes.episodes.person] if self.changes else by_person

    def summed_by_person(self, by_episode: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_episode, self.changes.episodes.firsts) if self.changes else by_episode

    def of_people(self, chosen: np.ndarray) -> "Experience":
        """The experience of the people where the mask holds."""
        position = np.cumsum(chosen, dtype=np.int32) - 1

        def among(rows: _Table) -> _Table:
            kept = rows[chosen[rows.person]]
            return replace(kept, person=position[kept.person])

        return replace(
            self,
            people=self.people[np.flatnonzero(chosen)],
            at_risk={transition: among(rows) for transition, rows in self.at_risk.items()},
            intervals=self.intervals and among(self.intervals),
            changes=self.changes and self.changes.of_people(chosen, self.at_risk),
        )

    def with_covariates(self, covariates: Covariates) -> "Experience":
        return replace(self, people=People(self.people.frame, covariates))

    def transformed(self, transform: Callable[[Covariates], Covariates]) -> "Experience":
        """With a function of the covariates in their place, at entry and in every episode."""
        changes = self.changes
        if changes:
            columns = transform(self.by_episode.people.covariates).columns
            changes = replace(changes, episodes=Episodes(changes.episodes.person, columns))
        return replace(self.with_covariates(transform(self.people.covariates)), changes=changes)


def renumber(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct values of whole numbers from 0, each value's position among them, and their counts."""
    counts = np.bincount(values)
    distinct = np.flatnonzero(counts)
    if len(distinct) and distinct[-1] - distinct[0] < len(distinct):
        return distinct, (values - int(distinct[0])).astype(np.int32, copy=False), counts[distinct]
    return distinct, (np.cumsum(counts > 0, dtype=np.int32) - 1)[values], counts[distinct]
