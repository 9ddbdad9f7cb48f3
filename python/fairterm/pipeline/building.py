"""Building a study, and checking one without building it."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from fairterm.core.databases import open_database
from fairterm.core.errors import LimitError
from fairterm.core.resources import limited, peak_memory
from fairterm.inputs.verdict import Report
from fairterm.pipeline.dbt_runner import Dbt, Progress, rare_collections
from fairterm.pipeline.direct import prepare
from fairterm.pipeline.engines import engine_of
from fairterm.pipeline.gates import what_to_heed, why_it_failed
from fairterm.pipeline.graph import Graph
from fairterm.pipeline.ownership import make_room, record_tables
from fairterm.pipeline.planning import Plan, unused_models
from fairterm.pipeline.project import copy_project, unused_subjects
from fairterm.pipeline.replacing import WORKING_COPY, make_working_copy, replacing
from fairterm.study.engine import EngineName
from fairterm.study.loading import load_study
from fairterm.study.model import Study


def build(
    study: str | Path, warehouse: str | Path, *, engine: EngineName | None = None, progress: Progress | None = None
) -> Report:
    """Build the study file into `warehouse`, and return what was found in its inputs. `engine` overrides the study's.

    On any failure a `FairtermError` is raised and the warehouse stays as it was. dbt keeps global state, so one
    process runs one build at a time.
    """
    settings, peak_before = load_study(study).on_engine(engine), peak_memory()
    with (
        limited(settings.engine.threads, settings.engine.memory_limit),
        rare_collections(),
        replacing(Path(warehouse)) as copy,
    ):
        taken = _make_room(copy, settings, Path(warehouse))
        try:
            _build(settings, _dbt(settings, Path(study), copy, progress), taken)
        except LimitError:
            raise LimitError(why_it_failed(copy)) from None
        with open_database(copy) as database:
            record_tables(database, unused_subjects(settings), taken)
        warnings = (*taken.values(), *what_to_heed(copy), *_memory_overrun(settings, peak_before))
        return replace(_report(copy), warnings=warnings)


def check(
    study: str | Path,
    warehouse: str | Path | None = None,
    *,
    engine: EngineName | None = None,
    progress: Progress | None = None,
) -> Report:
    """All problems of the study's inputs, without fitting. `warehouse` is only read, for inputs that are its tables."""
    settings = load_study(study).on_engine(engine)
    with (
        limited(settings.engine.threads, settings.engine.memory_limit),
        rare_collections(),
        TemporaryDirectory(prefix="fairterm-check-") as scratch,
    ):
        copy, taken = Path(scratch, WORKING_COPY), {}
        if warehouse:
            taken = _make_room(make_working_copy(Path(warehouse), Path(scratch)), settings, Path(warehouse))
        dbt = _dbt(settings, Path(study), copy, progress)
        plan = _plan(settings, dbt, taken).without_tests_for({"input_problems", "input_rows"})
        prepare(copy, plan)
        engine_of(settings).check(dbt, plan)
        return _report(copy)


def _dbt(study: Study, file: Path, copy: Path, progress: Progress | None) -> Dbt:
    return Dbt(copy_project(study, copy.parent), file.absolute(), study.engine.name, copy, progress)


def _plan(study: Study, dbt: Dbt, taken: Collection[str]) -> Plan:
    graph = Graph.of(dbt.manifest)
    return Plan.of(graph, unused_models(graph, study) - engine_of(study).always_built(graph), taken)


def _build(study: Study, dbt: Dbt, taken: Collection[str]) -> None:
    plan = _plan(study, dbt, taken)
    prepare(dbt.database, plan)
    engine_of(study).build(dbt, plan)


def _make_room(copy: Path, study: Study, warehouse: Path) -> dict[str, str]:
    if not copy.exists():
        return {}
    with open_database(copy) as database:
        return make_room(database, unused_subjects(study), warehouse)


def _memory_overrun(study: Study, peak_before: int) -> tuple[str, ...]:
    limit, peak = study.engine.memory_limit, peak_memory()
    if limit is None or peak <= max(limit, peak_before):
        return ()
    return (
        f"engine.memory_limit: the build took {peak / 1e9:.1f} GB, not {limit / 1e9:.1f}. SQL spills to disk, but "
        "files are read and rates are fitted in memory. Raise the limit, or lower `engine.threads`.",
    )


def _report(copy: Path) -> Report:
    with open_database(copy, read_only=True) as database:
        return Report.load(database.table("input_problems"), database.table("input_rows"))
