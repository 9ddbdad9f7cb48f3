"""The project's models on a database in memory, each run when it is first read. It takes a tenth of dbt's time."""

import runpy
from functools import cache, partial
from types import SimpleNamespace

import duckdb
from fairterm.pipeline.nodes import forget_tables
from jinja2 import Environment

from tests.support.builds import ROOT, write_study

_JINJA = Environment(extensions=["jinja2.ext.do"])


class _Returned(Exception):
    """How a macro gives something other than text."""


def _give(value):
    raise _Returned(value)


def _call(macro, *arguments, **named):
    try:
        return macro(*arguments, **named)
    except _Returned as returned:
        return returned.args[0]


@cache
def _template(path):
    # `test` is a tag of dbt's own.
    return _JINJA.from_string(path.read_text().replace("{% test ", "{% macro ").replace("endtest", "endmacro"))


class Models:
    def __init__(self, folder, settings, **tables):
        forget_tables()
        self._database, self._made = duckdb.connect(), {"study_request"}
        self._database.execute("set enable_progress_bar = false")
        self._database.execute(
            "create table study_request as select '' study_text, ? study_path, '' engine, '{}' relations",
            [str(write_study(folder, settings, **tables))],
        )
        macros = SimpleNamespace()
        adapter = SimpleNamespace(dispatch=lambda name, package: getattr(macros, f"default__{name}"))
        self._names = {"fairterm": macros, "adapter": adapter, "return": _give, "ref": self._ref}
        for path in set(ROOT.glob("macros/*.sql")) - {ROOT / "macros/working_copy_table.sql"}:
            for name, macro in vars(_template(path).make_module(self._names)).items():
                setattr(macros, name, partial(_call, macro))

    def __getitem__(self, name):
        return self.relation(name).pl()

    def relation(self, name):
        return self._database.table(self._ref("fairterm", name))

    def failures(self, test):
        return self._database.sql(self._sql(ROOT / f"tests/dbt/{test}.sql")).fetchall()

    def _sql(self, path):
        return _template(path).render(vars(self._names["fairterm"]) | self._names)

    def _ref(self, package, name):
        if name not in self._made:
            (path,) = (each for each in ROOT.glob(f"models/**/{name}.*") if each.suffix in (".sql", ".py"))
            if path.suffix == ".sql":
                self._database.execute(f"create table {name} as {self._sql(path)}")
            else:
                dbt = SimpleNamespace(ref=lambda package, other: self.relation(other), this=name)
                self._database.from_arrow(runpy.run_path(path)["model"](dbt, self._database)).create(name)
            self._made.add(name)
        return name
