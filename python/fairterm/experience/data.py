"""People and their exposure, as arrays. A one-year policy is a person with one row of one transition."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE, Clock
from fairterm.core.covariates import Categories, Covariates, Rows, as_categories, column_of
from fairterm.core.families import Family
from fairterm.core.labels import CLAIM, UNKNOWN_GROUP, Population, Transition, population_of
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
        if attribute:
            columns = columns.with_columns(frame["protected_group"].replace(UNKNOWN_GROUP, None).alias(attribute))
        return cls(frame.drop("covariates"), Covariates.from_frame(frame["person_id"], columns, noun))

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


_Table = TypeVar("_Table", AtRisk, Intervals)


@dataclass(frozen=True)
class Experience:
    """`clock` has a row per cell, and a column for each of its `axes`.

    Under the panel likelihood there are `intervals`, and `at_risk` is what the midpoint rule makes of them.
    """

    people: People
    at_risk: dict[Transition, AtRisk]
    clock: Covariates
    intervals: Intervals | None = None
    family: Family = Family()
    clocks: Clocks = Clocks()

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
        )

    def with_covariates(self, covariates: Covariates) -> "Experience":
        return replace(self, people=People(self.people.frame, covariates))


def renumber(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct values of whole numbers from 0, each value's position among them, and their counts."""
    counts = np.bincount(values)
    distinct = np.flatnonzero(counts)
    if len(distinct) and distinct[-1] - distinct[0] < len(distinct):
        return distinct, (values - int(distinct[0])).astype(np.int32, copy=False), counts[distinct]
    return distinct, (np.cumsum(counts > 0, dtype=np.int32) - 1)[values], counts[distinct]
