"""A warehouse's tables and bases as ibis expressions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import ibis
from ibis.config import Config

from fairterm.basis.basis import Basis
from fairterm.core.errors import InputError, listing
from fairterm.inputs.raw import find_columns
from fairterm.pipeline.connections import open_warehouse
from fairterm.pipeline.stored import Stored
from fairterm.reporting.sql.cover import Cover
from fairterm.reporting.sql.derived import operand_columns
from fairterm.reporting.sql.dialects import DIALECTS, dialect_of
from fairterm.reporting.sql.rates import StudyInput, find_column, needed_columns, with_rates
from fairterm.study.changing import source_to_price
from fairterm.study.sources import Source


class _SparkOptions(Config):
    treat_nan_as_null: bool = False


class Connection:
    """A table is an attribute or an item: `connection.premiums`, `connection["premiums"]`. It is read-only."""

    def __init__(self, warehouse: str | Path) -> None:
        self._database = open_warehouse(Path(warehouse))
        self.backend = ibis.duckdb.from_connection(self._database)

    def list_tables(self) -> list[str]:
        return list(self.backend.list_tables())

    def table(self, name: str) -> Any:
        if name not in self.list_tables():
            raise InputError(f"There is no table {name!r}. The tables are {listing(self.list_tables(), 99)}.")
        return self.backend.table(name)

    __getitem__ = table

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self.list_tables():
            raise AttributeError(name)
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.list_tables()]

    def with_rates(self, table: Any, basis: str, *, claims: bool = False, product: str | None = None) -> Any:
        """Any backend's ibis table of covariates and `age`, with a column for each of the basis's rates."""
        stored = Stored.load(self._database)
        chosen = stored.part_of(basis, claims)
        return with_rates(chosen, table, _reading(stored, chosen), dialect_of(table), Cover.of(stored, chosen, product))

    def rate_sql(
        self,
        basis: str,
        dialect: str = "duckdb",
        table: str = "applicants",
        *,
        claims: bool = False,
        columns: Sequence[str] = (),
        product: str | None = None,
    ) -> str:
        """A query that adds the rates to the columns that they need of `table`.

        `columns` are those of the table's own names that differ from the study's, as `BMI` does from `bmi`. A derived
        column is worked out if they include its operands.

        The rates follow the `closure` and `outside_range` of a `product`.
        """
        if dialect not in DIALECTS:
            raise InputError(f"{dialect!r} is not one of the dialects {listing(DIALECTS)}.")
        stored, engine = Stored.load(self._database), DIALECTS[dialect]
        chosen = stored.part_of(basis, claims)
        reading, cover = _reading(stored, chosen), Cover.of(stored, chosen, product)
        names = ["policy_id" if chosen.population == "policies" else "person_id", *needed_columns(chosen, cover)]
        offered = [*columns, *(engine.stored_name(name) for name in names if not find_columns("", columns, [name]))]
        derived = reading.derivations(names, offered)
        plain = [name for name in names if name not in derived]
        header = [find_column(name, columns, reading.source, engine) or engine.stored_name(name) for name in plain]
        header += [column for each in derived.values() for column in operand_columns(each, offered).values()]
        *namespace, name = map(engine.stored_name, table.split("."))
        place = dict(zip(("database", "catalog"), namespace[::-1], strict=False))
        source = ibis.table(dict.fromkeys(header, "string"), name=name, **place)
        # ibis's compiler for Spark reads an option that only its pyspark backend sets.
        ibis.options.pyspark = ibis.options.pyspark or _SparkOptions()
        return str(ibis.to_sql(with_rates(chosen, source, reading, engine, cover), dialect=engine.backend))

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _reading(stored: Stored, basis: Basis) -> StudyInput:
    inputs = stored.study.inputs
    own, kinds, usual = source_to_price(stored.study), stored.kinds, stored.conventions
    if basis.population == "policies":
        own, kinds, usual = inputs.policies, stored.policy_kinds, stored.policy_conventions
    source = own or Source(path="none")
    if inputs.attributes:
        source = source.model_copy(update={"values": inputs.attributes.values | source.values})
    return StudyInput(source, kinds, stored.study.clocks, usual.derived)


def connect(warehouse: str | Path) -> Connection:
    return Connection(warehouse)
