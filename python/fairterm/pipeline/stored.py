"""What a warehouse keeps of its study, for work that needs no build."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import duckdb

from fairterm.basis.adjustment import Adjustments
from fairterm.basis.basis import Basis
from fairterm.basis.basis_file import BasisFile, ProductAdjustment
from fairterm.core.errors import InputError
from fairterm.core.version import __version__
from fairterm.inputs.conventions import CONVENTIONS, Conventions, Kind
from fairterm.inputs.given import product_terms
from fairterm.inputs.needs import Needs
from fairterm.pipeline.connections import WORKING, naming_damage, open_warehouse
from fairterm.pipeline.freshness import refuse_stale
from fairterm.pipeline.loading import rows_where
from fairterm.pipeline.nodes import Relation, load_adjustments, load_definitions, load_study
from fairterm.study.base import unknown
from fairterm.study.model import Study

_PUBLISHED = ("bases", "price_adjustments")


@dataclass(frozen=True)
class Stored:
    """`conventions` and `policy_conventions` say how the people and the policies were read.

    A basis is read from its `definitions` only when asked for, so one whose package is missing does not block the rest.
    """

    study: Study
    needs: Needs
    conventions: Conventions
    policy_conventions: Conventions
    definitions: dict[str, list[str]]
    adjustments: Adjustments

    @classmethod
    def open(cls, warehouse: str | Path) -> "Stored":
        with naming_damage(Path(warehouse)), open_warehouse(Path(warehouse)) as database:
            return cls.load(database)

    @classmethod
    def load(cls, database: duckdb.DuckDBPyConnection) -> "Stored":
        refuse_stale(database, ["bases", "price_adjustments"], "The stored bases may not be those of the study")
        return cls.of(lambda name: database.sql(f"from {name}" if name in _PUBLISHED else f"from {WORKING}.{name}"))

    @classmethod
    def of(cls, table: Callable[[str], Relation]) -> "Stored":
        """`table` gives a model's rows by its name."""
        resolved = table("study_resolved")
        study = load_study(resolved)
        fitted = "cells" if study.inputs.cells else "people"
        people, applicants, policies = (_conventions(table, study, name) for name in (fitted, "applicants", "policies"))
        if study.rates.changing:
            people = Conventions.as_recorded(_recorded(table, "spells")) | people
        return cls(
            study,
            Needs(**json.loads(resolved.select("needs").fetchall()[0][0])),
            people | applicants,
            policies,
            load_definitions(table("bases")),
            load_adjustments(table("price_adjustments")),
        )

    @property
    def bases(self) -> list[Basis]:
        return [part for name in self.definitions for part in self.parts_of(name)]

    @property
    def kinds(self) -> dict[str, Kind]:
        return self.conventions.kinds

    @property
    def policy_kinds(self) -> dict[str, Kind]:
        return self.policy_conventions.kinds

    def parts_of(self, name: str) -> list[Basis]:
        """A basis for histories, for policies, or both."""
        if fault := next(unknown("basis", [name], list(self.study.bases), "bases"), None):
            raise InputError(fault)
        return [Basis.from_json(definition) for definition in self.definitions[name]]

    def part_of(self, name: str, claims: bool) -> Basis:
        """The part for policies if `claims` asks for it, else that for histories; or the only one."""
        parts = self.parts_of(name)
        return next((part for part in parts if part.population == ("policies" if claims else "people")), parts[0])

    def basis_file(self, name: str) -> BasisFile:
        adjustments = {
            product: ProductAdjustment(terms=product_terms(self.study, product), adjustment=adjustment)
            for (basis, product), adjustment in self.adjustments.items()
            if basis == name
        }
        parts = [part.without_inference() for part in self.parts_of(name)]
        return BasisFile(fairterm_version=__version__, parts=parts, categories=self.categories, adjustments=adjustments)

    @property
    def categories(self) -> list[str]:
        return [name for name, kind in (self.kinds | self.policy_kinds).items() if kind == "category" and name != "_"]


def _recorded(table: Callable[[str], Relation], name: str) -> list[str]:
    return rows_where(table("file_findings"), "message", input=name, problem=CONVENTIONS)["message"].to_list()


def _conventions(table: Callable[[str], Relation], study: Study, name: str) -> Conventions:
    rows = table(f"included_{name}")
    return Conventions.load(rows, _recorded(table, name), study.compared_labels)
