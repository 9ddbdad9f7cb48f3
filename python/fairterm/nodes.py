"""What the Python models of the dbt project share."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Protocol

import duckdb
import pyarrow as pa

from fairterm.errors import FairtermError
from fairterm.experience.data import Experience, People
from fairterm.inputs.needs import Needs
from fairterm.inputs.tables import Tables
from fairterm.rates.basis import Basis
from fairterm.rates.fitting import FittingPlan
from fairterm.study.model import Study

Session = duckdb.DuckDBPyConnection
Relation = duckdb.DuckDBPyRelation


class Dbt(Protocol):
    this: Any

    def ref(self, name: str) -> Relation: ...


def node(model: Callable[[Dbt, Session], pa.Table]) -> Callable[[Dbt, Session], pa.Table]:
    """Have dbt show a user's error as its message alone."""

    @wraps(model)
    def run(dbt: Dbt, session: Session) -> pa.Table:
        vars(sys).pop("tracebacklimit", None)
        try:
            return model(dbt, session)
        except FairtermError as error:
            # dbt-duckdb formats whatever a model raises as a traceback, and only this setting shortens that.
            sys.tracebacklimit = 0
            raise error from None

    return run


@dataclass(frozen=True)
class Context:
    study: Study
    needs: Needs
    tables: Tables

    @classmethod
    def load(cls, resolved: Relation, session: Session) -> "Context":
        settings, needs, directory, relations = resolved.select("settings, needs, directory, relations").fetchall()[0]
        tables = Tables(Path(directory), session, json.loads(relations))
        return cls(Study.model_validate_json(settings), Needs(**json.loads(needs)), tables)


def load_study(resolved: Relation) -> Study:
    return Study.model_validate_json(resolved.select("settings").fetchall()[0][0])


def load_bases(stored: Relation) -> list[Basis]:
    return [Basis.from_json(row[0]) for row in stored.order("basis").select("definition").fetchall()]


def load_priced(study: Study, people: Relation, applicants: Relation) -> People:
    return People.load(applicants, study, "applicant") if study.inputs.applicants else People.load(people, study)


def load_plan(study: Study, people: Relation, rows: Relation, groups: Relation) -> FittingPlan:
    reference = groups.filter("is_reference").select("protected_group").fetchall()
    return FittingPlan(study, Experience.load(study, people, rows), reference[0][0] if reference else "")


def load_unchanged_bases(dbt: Dbt, session: Session, fingerprint: str) -> list[Basis]:
    """The bases that this model stored in the last build, if they were fitted to the same data and settings."""
    try:
        return load_bases(session.sql(f"select * from {dbt.this} where fingerprint = ?", params=[fingerprint]))
    except duckdb.CatalogException:
        return []
