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
from fairterm.pipeline.connections import naming_damage, open_warehouse
from fairterm.pipeline.copies import catalog, working_tables
from fairterm.pipeline.freshness import refuse_stale, stale_tables
from fairterm.pipeline.ownership import own_tables
from fairterm.study.model import Study

_AUDIT = ("fairness_groups", "fairness_metrics", "limit_checks")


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
        names = self(f"select distinct table_name from {catalog(self.database)} where schema_name = 'main' order by 1")
        return [name for name in names.to_series() if name not in self.tables]

    @property
    def staleness(self) -> list[str]:
        """A note on the tables that plain dbt has left behind, if any of them has rows."""
        stale = ", ".join(name for name in stale_tables(self.database, self.tables) if self.has(name))
        return [f"Out of date, as dbt has since rebuilt what they were made from: {stale}."] if stale else []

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
        if not working_tables(database):
            raise InputError(f"{warehouse} is an export. Give the warehouse that it was made from.")
        audit = [name for name in _AUDIT if name in source.tables]
        refuse_stale(database, audit, f"The audit in {warehouse} is older than its premiums or its study")
        try:
            yield source
        except duckdb.CatalogException as error:
            raise StorageError(f"{warehouse} is incomplete: {first_line(error)} Build it again.") from None
