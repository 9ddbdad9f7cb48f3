"""Runs the dbt project in this process."""

import gc
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fairterm.pipeline.project import project_files

# Told the name of each model or test as it starts.
Progress = Callable[[str], None]

# Names a private folder in which builds share the parsed project, as those of a test run do.
PARSE_CACHE = "FAIRTERM_PARSE_CACHE"


@dataclass(frozen=True)
class Dbt:
    """Everything that dbt writes goes into the folder of `database`."""

    project: Path
    study: Path
    engine: str
    database: Path
    progress: Progress | None
    step_seconds: dict[str, float] = field(default_factory=dict)

    @cached_property
    def manifest(self) -> Any:
        """The project as dbt parses it for DuckDB. Every run there shares it."""
        folder, started = os.environ.get(PARSE_CACHE), time.monotonic()
        manifest = self._parse_once(Path(folder)) if folder else self._parse()
        self.step_seconds["parsing"] = time.monotonic() - started
        # dbt gives Python models its slower `table` whatever the project says. The fit needs it, to read its last rows.
        for node in manifest.nodes.values():
            if node.package_name == "fairterm" and node.config.materialized == "table" and node.name != "fitted_bases":
                node.config.materialized = "working_copy_table"
        return manifest

    def build(self, selectors: Collection[str]) -> None:
        """Exactly these models and tests, on DuckDB."""
        self._invoke(_building(selectors), "local", str(self.database), self.manifest)

    def build_on_spark(self, selectors: Collection[str], database: str) -> None:
        """In that database of the active Spark session."""
        self._invoke(_building(selectors), "spark", database, None)

    def _parse(self) -> Any:
        return self._invoke(["parse"], "local", str(self.database), None)

    def _parse_once(self, folder: Path) -> Any:
        kept = folder / f"{self._fingerprint()}.pickle"
        if not kept.exists():
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                pickle.dump(self._parse(), file)
            Path(file.name).replace(kept)
        return pickle.loads(kept.read_bytes())

    def _fingerprint(self) -> str:
        """All that parsing depends on. The study and the engine are read only when a model runs."""
        texts = [(path.relative_to(self.project), path.read_bytes()) for path in project_files(self.project)]
        parts = (texts, self.database.name, version("dbt-core"), version("dbt-duckdb"))
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _invoke(self, command: list[str], target: str, warehouse: str, manifest: Any) -> Any:
        from fairterm.pipeline.failures import error_of, handed_errors

        scratch = self.database.parent
        options = {
            "--project-dir": str(self.project),
            "--profiles-dir": str(self.project),
            "--profile": "fairterm",
            "--target": target,
            "--target-path": str(scratch / "target"),
            "--log-path": str(scratch / "logs"),
            "--log-level": "none",
            "--log-level-file": "none",
        }
        flags = ["--no-send-anonymous-usage-stats", "--no-write-json", "--no-partial-parse", "--no-version-check"]
        arguments = [*command, *flags, *(word for pair in options.items() for word in pair)]
        # dbt renders Jinja in a var that is text, but not in one that is a mapping.
        settings = {"study": str(self.study), "engine": self.engine, "warehouse": warehouse}
        with _contained(scratch), handed_errors() as handed:
            # dbt takes seconds to import, which `fairterm query` need not wait for.
            from dbt.cli.main import dbtRunner

            outcome = dbtRunner(manifest, callbacks=[self._report]).invoke(arguments, vars={"command": settings})
        if isinstance(outcome.exception, KeyboardInterrupt):
            raise outcome.exception
        if handed:
            raise handed[0]
        if not outcome.success:
            raise error_of(outcome)
        return outcome.result

    def _report(self, event: Any) -> None:
        if self.progress and event.info.name == "NodeStart":
            self.progress(event.data.node_info.node_name)
        elif event.info.name == "NodeFinished" and event.data.run_result.status != "skipped":
            self.step_seconds[event.data.node_info.node_name] = event.data.run_result.execution_time


def _building(selectors: Collection[str]) -> list[str]:
    return ["build", "--select", *selectors, "--indirect-selection", "empty"]


@contextmanager
def rare_collections() -> Iterator[None]:
    """dbt makes millions of lasting objects, and looking through them for cycles takes a fifth of a small build."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 50, 1000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _contained(scratch: Path) -> Iterator[None]:
    """Keep dbt's temporary files in `scratch`, and leave none of its state in this process."""
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager

    from fairterm.pipeline.nodes import forget_tables

    usual, tempfile.tempdir = tempfile.tempdir, str(scratch)
    try:
        yield
    finally:
        tempfile.tempdir = usual
        forget_tables()
        vars(sys).pop("tracebacklimit", None)
        if DuckDBConnectionManager._ENV is not None:
            DuckDBConnectionManager._ENV.close()
        DuckDBConnectionManager.close_all_connections()
