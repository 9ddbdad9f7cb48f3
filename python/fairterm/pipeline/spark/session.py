"""The Spark session of a build, with the scratch databases and the exchange folder that it works in."""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fairterm.core.databases import first_line
from fairterm.core.errors import FairtermError, InputError
from fairterm.pipeline.graph import Model
from fairterm.study.engine import Engine

_LEAST_JAVA = 17
_QUIET_LOG = Path(__file__).with_name("log4j2.properties")
_NEEDED = {
    "spark.sql.session.timeZone": "UTC",
    # Cutting along every axis nests more deeply than the usual 100 rounds are sure to resolve.
    "spark.sql.analyzer.maxIterations": "500",
}
_running: list["SparkRun"] = []


@dataclass(frozen=True)
class SparkRun:
    """dbt builds published tables in the database `scratch`, and working ones in `working`."""

    session: Any
    scratch: str
    exchange: Path

    @property
    def working(self) -> str:
        return f"{self.scratch}_fairterm"

    def table_of(self, model: Model) -> str:
        return f"{self.scratch if model.is_published else self.working}.{model.name}"

    def read(self, name: str) -> Any:
        return self.session.read.parquet(f"file:{self.exchange / name}")

    def write(self, rows: Any, name: str) -> list[str]:
        """Returns the Parquet files, of which there is one even without rows."""
        rows.write.mode("overwrite").parquet(f"file:{self.exchange / name}")
        files = sorted(map(str, (self.exchange / name).glob("*.parquet")))
        if not files:
            raise InputError(f"engine.spark.exchange: what Spark wrote to {self.exchange} is not here. Share it.")
        return files


def current_run() -> SparkRun:
    if not _running:
        raise InputError("engine: Spark runs only under `fairterm build`. For plain dbt, set the name to duckdb.")
    return _running[-1]


@contextmanager
def spark_run(engine: Engine, directory: Path, build_folder: Path) -> Iterator[SparkRun]:
    """A session that is already active is used, and left running as it was. `directory` is the study's."""
    _check_installed()
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException
    from pyspark.sql import SparkSession

    # The same warehouse gets the same name, so that a build clears what a killed one left.
    scratch = "fairterm_scratch_" + hashlib.sha256(f"{platform.node()}{build_folder}".encode()).hexdigest()[:12]
    exchange = (directory / (engine.spark.exchange or tempfile.gettempdir())).resolve() / scratch
    if odd := re.search(r"[][{}*?\\]", exchange.as_posix()):
        raise InputError(f"engine.spark.exchange: Spark takes {odd[0]!r} in {exchange.parent} for a pattern. Move it.")
    try:
        with ExitStack() as undo:
            shutil.rmtree(exchange, ignore_errors=True)
            # Executors may run as other users of the folder's group.
            exchange.mkdir(0o700 if engine.spark.is_local else 0o770, parents=True)
            undo.callback(shutil.rmtree, exchange, ignore_errors=True)
            undo.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
            if (session := SparkSession.getActiveSession()) is None:
                session = undo.enter_context(_start(engine, exchange))
            undo.enter_context(_with_our_settings(session, engine))
            run = SparkRun(session, scratch, exchange)
            _drop_scratch(run)
            undo.callback(_drop_scratch, run)
            for database in (run.scratch, run.working):
                session.sql(f"create database {database}")
            _running.append(run)
            undo.callback(_running.pop)
            yield run
    except (PySparkException, Py4JError) as error:
        cause = getattr(error, "java_exception", None)
        raise FairtermError(f"Spark failed: {first_line(Exception(cause or error))}") from None


@contextmanager
def _with_our_settings(session: Any, engine: Engine) -> Iterator[None]:
    """Afterwards every setting is as it was, those too that dbt changes, such as ANSI mode."""
    before = dict(session.conf.getAll)
    try:
        for key, value in _NEEDED.items():
            session.conf.set(key, engine.spark.config.get(key, value))
        yield
    finally:
        for key, value in session.conf.getAll.items():
            if key not in before:
                session.conf.unset(key)
            elif before[key] != value:
                session.conf.set(key, before[key])


def _drop_scratch(run: SparkRun) -> None:
    for database in (run.scratch, run.working):
        run.session.sql(f"drop database if exists {database} cascade")


def _check_installed() -> None:
    if not (find_spec("pyspark") and find_spec("dbt.adapters.spark")):
        raise InputError('The Spark engine needs the extra `spark`. In a clone of fairterm: pip install ".[spark]"')
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    banner = subprocess.run([java, "-version"], capture_output=True, text=True).stderr if java else ""
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    if not version or int(version[1]) < _LEAST_JAVA:
        found = f"Java {version[1]}" if version else "none"
        raise InputError(
            f"The Spark engine needs Java {_LEAST_JAVA} or later, and found {found} "
            f"{'in JAVA_HOME' if home else 'on the PATH'}. Install it, or point JAVA_HOME to it."
        )


def _start(engine: Engine, exchange: Path) -> Any:
    from pyspark.sql import SparkSession

    config = {
        "spark.master": engine.spark.master or f"local[{engine.threads or 2}]",
        "spark.app.name": "fairterm",
        "spark.driver.defaultJavaOptions": f"-Dlog4j2.configurationFile={_QUIET_LOG.as_uri()}",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "50000",
    }
    if engine.spark.is_local:
        config |= {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.memory": f"{(engine.memory_limit or 8 * 2**30) // 2**21}m",
            "spark.ui.enabled": "false",
            "spark.sql.shuffle.partitions": str(2 * (engine.threads or 2)),
            "spark.sql.warehouse.dir": (exchange / "databases").as_posix(),
        }
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    return SparkSession.builder.config(map=config | engine.spark.config).getOrCreate()
