"""Writing a study with its files, building it, and reading the result."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import duckdb
import fairterm
import polars as pl
import yaml
from fairterm.cli import app
from fairterm.study.loading import parse_study

ROOT = Path(__file__).parents[2]
CARE_GRAPH = {"healthy": ["disabled", "dead"], "disabled": ["healthy", "dead"]}
HISTORIES = {"people": {"path": "people.csv"}, "spells": {"path": "spells.csv"}}
# The least resampling that still runs, for a study whose intervals no test reads.
FEW_DRAWS = {"valuation": {"draws": 20}, "audit": {"replicates": 50}}


@dataclass(frozen=True)
class Warehouse:
    path: Path

    def rows(self, sql, *parameters):
        with duckdb.connect(self.path, read_only=True) as database:
            return database.execute(sql, parameters).fetchall()

    def value(self, sql, *parameters):
        ((value,),) = self.rows(sql, *parameters)
        return value

    def frame(self, sql):
        with duckdb.connect(self.path, read_only=True) as database:
            return database.sql(sql).pl()


def study_text(settings):
    return yaml.safe_dump({"name": "test"} | settings, sort_keys=False, allow_unicode=True)


def study_of(**settings):
    """A checked study on the three-state graph with people and spells, unless the settings say otherwise."""
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH} | settings
    return parse_study(study_text({key: value for key, value in settings.items() if value is not None}), "study.yml")


def write_study(folder, settings, **tables):
    """Each table, a frame or CSV text, becomes NAME.csv beside the study."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        text = table.write_csv() if isinstance(table, pl.DataFrame) else table
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    (folder / "study.yml").write_text(study_text(settings), encoding="utf-8")
    return folder / "study.yml"


def build(folder, settings, **tables):
    fairterm.build(write_study(folder, settings, **tables), folder / "warehouse.duckdb")
    return Warehouse(folder / "warehouse.duckdb")


def command(*arguments):
    return [sys.executable, "-m", "fairterm", *map(str, arguments)]


def run(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)


def run_here(*arguments):
    """A command that must succeed, without the seconds that a new process takes."""
    assert not app(list(map(str, arguments)), standalone_mode=False)


def constant_rates(graph, rate=0.1):
    """Coefficients of a given basis, for a study whose few people could not support a fit."""
    rows = [(origin, target, "Intercept", rate) for origin, targets in graph.items() for target in targets]
    frame = pl.DataFrame(rows, ["from_state", "to_state", "term", "estimate"], orient="row")
    return frame.with_columns(pl.col("estimate").log())


GIVEN = {"flat": {"method": "given", "coefficients": {"path": "coefficients.csv"}}}
