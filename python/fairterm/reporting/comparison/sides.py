"""What can be compared: a warehouse, the file of a rejected run, or a basis file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

from fairterm.basis.basis_file import BasisFile, read_document
from fairterm.core.errors import InputError
from fairterm.core.labels import Population
from fairterm.experience.data import People
from fairterm.pipeline.connections import REJECTED, WORKING, is_rejected, naming_damage, open_warehouse
from fairterm.pipeline.loading import read_people
from fairterm.pipeline.stored import Stored
from fairterm.reporting.disclosure import AS_IT_IS, RULES, Rule
from fairterm.reporting.source import Source, open_source
from fairterm.reporting.suppression import shown_buyers, shown_decided
from fairterm.study.audit import DECISION_BASIS
from fairterm.study.model import Study

# The measures that can be worked out again from other prices, each with its column of `fairness_groups`.
HEADLINE = {"mean_premium": "mean_premium", "mean_ratio": "ratio_to_reference", "ratio_within_age": "ratio_within_age"}
FIGURES = pl.Schema(dict.fromkeys(["basis", "product", "metric", "protected_group"], pl.String) | {"value": pl.Float64})


class _RejectedSource(Source):
    @cached_property
    def tables(self) -> list[str]:
        return self("select table_name from duckdb_tables() where schema_name = 'main'").to_series().to_list()

    @cached_property
    def study(self) -> Study:
        return Study.model_validate_json(self(f"from {REJECTED}.study").item())


@dataclass
class Side:
    """Only a warehouse is `stored`, and so has people. A basis `file` borrows the `source` of a warehouse."""

    path: Path
    source: Source
    withholds: bool
    stored: Stored | None = None
    file: BasisFile | None = None
    _people: dict[Population, People] = field(default_factory=dict)
    _bases: dict[str, BasisFile] = field(default_factory=dict)

    @property
    def study(self) -> Study:
        return self.source.study

    @cached_property
    def names(self) -> list[str]:
        """Of the bases that have prices, outside ones included."""
        if self.file:
            return [self.file.parts[0].name]
        return self.source("select distinct basis from fairness_groups order by 1").to_series().to_list()

    def products(self, basis: str) -> list[str]:
        if self.file:
            populations = {part.population for part in self.file.parts}
            own = (name for name in self.source.products if name in self.study.product_names)
            return [name for name in own if self.population_of(name) in populations]
        priced = self.source("select distinct product from fairness_groups where basis = ? order by 1", basis)
        return priced.to_series().to_list()

    def population_of(self, product: str) -> Population:
        return "people" if product in self.study.products else "policies"

    def basis(self, name: str) -> BasisFile:
        if self.file:
            return self.file
        if name not in self.study.bases:
            raise InputError(f"{name!r} is a list of outside prices, with no rates that could price other people.")
        if name not in self._bases and self.stored:
            self._bases[name] = self.stored.basis_file(name)
        elif name not in self._bases:
            text = self.source(f"select file from {REJECTED}.bases where basis = ?", name).item()
            self._bases[name] = BasisFile.model_validate_json(text)
        return self._bases[name]

    def people(self, population: Population) -> People:
        """Those whom the warehouse prices."""
        if population not in self._people:
            name = "applicants" if population == "people" and self.study.inputs.applicants else population
            rows = self.source.database.table(f"{WORKING}.included_{name}")
            noun = "policy" if population == "policies" else "person"
            self._people[population] = read_people(rows, self.study.attribute, noun)
        return self._people[population]

    def rule(self, table: str) -> Rule:
        """That of an export."""
        if not (self.withholds and self.study.protected):
            return AS_IT_IS
        return RULES[table].for_columns(self.source.database.table(table).columns)

    @cached_property
    def figures(self) -> pl.DataFrame:
        """Every measure of the audit, with no value where it is withheld."""
        key, groups = "basis, product, metric, protected_group, value", "fairness_groups"
        decided = f"'{DECISION_BASIS}' as basis, decision as product, metric, protected_group, value"
        others = {
            "fairness_metrics": f"{key} from ({{}}) where metric not in {tuple(HEADLINE)}",
            "decision_metrics": f"{decided} from ({{}})",
        }
        frames = [headline(self.source(self.rule(groups).query(groups)))]
        for table, select in others.items():
            if self.source.has(table):
                frames.append(self.source(f"select {select.format(self.rule(table).query(table))}"))
        return pl.concat([FIGURES.to_frame(), *frames])


def headline(groups: pl.DataFrame) -> pl.DataFrame:
    """Rows of `fairness_groups` as `FIGURES`. The reference has no gap to itself."""
    named = groups.select("basis", "product", "protected_group", "is_reference", **HEADLINE)
    rows = named.unpivot(list(HEADLINE), index=named.columns[:4], variable_name="metric")
    return rows.filter((pl.col("metric") == "mean_premium") | ~pl.col("is_reference")).select(FIGURES.names())


def is_basis_file(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def basis_side(path: Path, on: Side) -> Side:
    if not path.is_file():
        raise InputError(f"There is no basis file {path}. Write it with `fairterm basis`.")
    return Side(path, on.source, on.withholds, file=read_document(BasisFile, path, "fairterm basis"))


@contextmanager
def open_side(path: Path, withholds: bool) -> Iterator[Side]:
    with open_warehouse(path, or_rejected=True) as database, naming_damage(path):
        if is_rejected(database):
            yield Side(path, _prepared(_RejectedSource(database)), withholds)
            return
    with open_source(path) as source:
        yield Side(path, _prepared(source), withholds, Stored.load(source.database))


def _prepared(source: Source) -> Source:
    """With what the export's rules for the audit's tables read."""
    source.database.execute(f"create temporary macro least_people() as {source.least}")
    source.database.register("shown_buyers", shown_buyers(source))
    source.database.register("shown_decided", shown_decided(source))
    return source
