"""The warehouse as the report and the export read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import duckdb
import polars as pl

from fairterm.core.databases import first_line
from fairterm.core.errors import InputError, StorageError
from fairterm.pipeline.connections import WORKING, naming_damage, open_warehouse
from fairterm.pipeline.ownership import own_tables
from fairterm.study.model import Study


@dataclass(frozen=True)
class Source:
    database: duckdb.DuckDBPyConnection

    def __call__(self, sql: str, *parameters: object) -> pl.DataFrame:
        return self.database.execute(sql, parameters).pl()

    def has(self, table: str) -> bool:
        """Whether it exists and has rows. The tables of a subject that the study does not use may do either."""
        return table in self.tables and self(f"select 1 from {table} limit 1").height > 0

    def has_column(self, table: str, column: str) -> bool:
        """A warehouse of an earlier format lacks some."""
        return column in self.database.table(table).columns

    @cached_property
    def tables(self) -> list[str]:
        """The published ones. A user's table under such a name is not among them."""
        return sorted(own_tables(self.database))

    @property
    def users_tables(self) -> list[str]:
        names = self("select table_name from duckdb_tables() where schema_name = 'main' order by 1").to_series()
        return [name for name in names if name not in self.tables]

    @cached_property
    def study(self) -> Study:
        return Study.model_validate_json(self("select settings from study_settings").item())

    @cached_property
    def reference(self) -> str | None:
        return self("select max(protected_group) from protected_groups where is_reference").item()

    @cached_property
    def products(self) -> list[str]:
        """Those that someone can buy, in the study's order, and then those of outside prices."""
        priced = self("select distinct product from fairness_groups order by 1").to_series()
        return [name for name in dict.fromkeys([*self.study.product_names, *priced]) if name in priced]

    @property
    def least(self) -> int:
        """The size of the smallest group that may be shown."""
        return self.study.audit.min_group_size if self.study.protected else 1


@contextmanager
def open_source(warehouse: Path) -> Iterator[Source]:
    with open_warehouse(warehouse) as database, naming_damage(warehouse):
        source = Source(database)
        if not source("from duckdb_schemas() where schema_name = ?", WORKING).height:
            raise InputError(f"{warehouse} is an export. Give the warehouse that it was made from.")
        try:
            yield source
        except duckdb.CatalogException as error:
            raise StorageError(f"{warehouse} is incomplete: {first_line(error)} Build it again.") from None
