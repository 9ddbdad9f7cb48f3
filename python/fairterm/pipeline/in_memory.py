"""The project's models without dbt: each runs on a DuckDB connection when its table is first read."""

import runpy
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

import pyarrow as pa
from jinja2 import Environment, Template
from threadpoolctl import threadpool_limits

from fairterm.pipeline.nodes import Relation, Session, own_run
from fairterm.pipeline.project import project_directory

_JINJA = Environment(extensions=["jinja2.ext.do"])
_ref: ContextVar[Callable[[str], str]] = ContextVar("ref")


class Models:
    """Its tables are temporary, so they go with the connection. `kept` gives the places of those that exist already.

    A function among the `suppliers` makes a table in place of its model.
    """

    def __init__(self, database: Session, kept: dict[str, str] | None = None) -> None:
        self.database, self.places = database, dict(kept or {})
        self.suppliers: dict[str, Callable[[], pa.Table]] = {}
        self._loaded: dict[Hashable, Any] = {}
        self._is_running = False

    @contextmanager
    def running(self) -> Iterator[None]:
        """The nodes that run within the block share the arrays that they load, as those of one run of dbt do."""
        if self._is_running:
            yield
            return
        self._is_running = True
        try:
            with own_run(self._loaded), threadpool_limits(1, "blas"):
                yield
        finally:
            self._is_running = False
            # The arrays go. The tables that a computation has filled wait for their nodes.
            self._loaded = {key: each for key, each in self._loaded.items() if callable(key)}

    def relation(self, name: str) -> Relation:
        return self.database.sql(f"from {self.place(name)}")

    def place(self, name: str) -> str:
        if name not in self.places:
            if supplier := self.suppliers.get(name):
                self.put(name, supplier())
            elif (path := _paths()[name]).suffix == ".sql":
                self._create(name, self.sql(path))
            else:
                dbt = SimpleNamespace(ref=lambda package, other: self.relation(other), this=f"temp.main.{name}")
                with self.running():
                    self.put(name, _model(path)(dbt, self.database))
        return self.places[name]

    def put(self, name: str, rows: pa.Table) -> None:
        self.database.register("incoming_rows", rows)
        self._create(name, "from incoming_rows")
        self.database.unregister("incoming_rows")

    def drop_tables(self) -> None:
        for (name,) in self.database.sql("select table_name from duckdb_tables() where temporary").fetchall():
            self.database.execute(f"drop table {self.places.pop(name)}")

    def sql(self, path: Path) -> str:
        token = _ref.set(self.place)
        try:
            return _template(path).render(_names())
        finally:
            _ref.reset(token)

    def _create(self, name: str, query: str) -> None:
        self.database.execute(f"create or replace temporary table {name} as {query}")
        self.places[name] = f"temp.main.{name}"


class _Returned(Exception):
    """How a macro gives something other than text."""


def _give(value: object) -> NoReturn:
    raise _Returned(value)


def _call(macro: Callable[..., object], *arguments: object, **named: object) -> object:
    try:
        return macro(*arguments, **named)
    except _Returned as returned:
        return returned.args[0]


@cache
def _names() -> dict[str, Any]:
    """The macros, and the little of dbt's own that they use."""
    macros = SimpleNamespace()
    adapter = SimpleNamespace(dispatch=lambda name, package: getattr(macros, f"default__{name}"))
    names = {"fairterm": macros, "adapter": adapter, "return": _give, "ref": lambda package, name: _ref.get()(name)}
    for path in project_directory().glob("macros/*.sql"):
        if path.stem != "working_copy_table":
            for name, macro in vars(_template(path).make_module(names)).items():
                setattr(macros, name, partial(_call, macro))
    return vars(macros) | names


@cache
def _paths() -> dict[str, Path]:
    return {path.stem: path for path in project_directory().glob("models/**/*") if path.suffix in (".sql", ".py")}


@cache
def _template(path: Path) -> Template:
    # `test` is a tag of dbt's own.
    text = path.read_text(encoding="utf-8")
    return _JINJA.from_string(text.replace("{% test ", "{% macro ").replace("endtest", "endmacro"))


@cache
def _model(path: Path) -> Callable[..., pa.Table]:
    """Without `node`, which changes how the whole process shows a traceback."""
    return runpy.run_path(str(path))["model"].__wrapped__
