"""People and their exposure, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import duckdb
import numpy as np
import polars as pl

from fairterm.formula.covariates import Categories, Covariates, Rows, as_categories, column_of
from fairterm.labels import UNKNOWN_GROUP
from fairterm.study.model import Study, Transition


@dataclass(frozen=True)
class People:
    """`frame` has a row per person. `covariates` holds the protected attribute too, under its own name."""

    frame: pl.DataFrame
    covariates: Covariates

    @classmethod
    def from_frame(cls, frame: pl.DataFrame, attribute: str | None, noun: str = "person") -> "People":
        columns = frame["covariates"].struct.unnest()
        if attribute:
            columns = columns.with_columns(frame["protected_group"].replace(UNKNOWN_GROUP, None).alias(attribute))
        return cls(frame.drop("covariates"), Covariates.from_frame(frame["person_id"], columns, noun))

    @classmethod
    def load(cls, relation: duckdb.DuckDBPyRelation, study: Study, noun: str = "person") -> "People":
        return cls.from_frame(relation.order("person_id").pl(), study.attribute, noun)

    def __len__(self) -> int:
        return self.frame.height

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
    """One transition's rows, one per person and age, in order of person. `person` is a position among the people."""

    person: np.ndarray
    age: np.ndarray
    exposure: np.ndarray
    events: np.ndarray

    def __getitem__(self, rows: Rows) -> "AtRisk":
        return AtRisk(self.person[rows], self.age[rows], self.exposure[rows], self.events[rows])


@dataclass(frozen=True)
class Experience:
    people: People
    at_risk: dict[Transition, AtRisk]

    @classmethod
    def load(cls, study: Study, people: duckdb.DuckDBPyRelation, rows: duckdb.DuckDBPyRelation) -> "Experience":
        at_risk = {}
        for index, transition in enumerate(study.transition_list):
            frame = rows.filter(f"transition_index = {index}").order("person_index, age").pl()
            at_risk[transition] = AtRisk(
                *(frame[name].to_numpy() for name in ("person_index", "age", "exposure", "events"))
            )
        return cls(People.load(people, study), at_risk)


def renumber(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct values of whole numbers from 0, each value's position among them, and their counts."""
    counts = np.bincount(values)
    distinct = np.flatnonzero(counts)
    return distinct, (np.cumsum(counts > 0, dtype=np.int32) - 1)[values], counts[distinct]
