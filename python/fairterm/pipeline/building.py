"""Building a study, and checking one without building it."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import duckdb

from fairterm.core.databases import open_database
from fairterm.core.errors import FairtermError, LimitError
from fairterm.core.resources import limited, peak_memory
from fairterm.inputs.verdict import Report
from fairterm.pipeline.dbt_runner import Dbt, Progress, rare_collections
from fairterm.pipeline.direct import prepare, writing
from fairterm.pipeline.engines import engine_of
from fairterm.pipeline.gates import read_gates, what_to_heed, why_it_failed
from fairterm.pipeline.graph import Graph
from fairterm.pipeline.ownership import make_room, record_tables
from fairterm.pipeline.planning import Plan, unused_models
from fairterm.pipeline.project import copy_project, unused_subjects
from fairterm.pipeline.rejections import keep_figures, remove_figures, take_over_record
from fairterm.pipeline.replacing import WORKING_COPY, make_working_copy, replacing
from fairterm.pipeline.runs import Run
from fairterm.study.engine import EngineName
from fairterm.study.loading import load_study
from fairterm.study.model import Study
from fairterm.study.warnings import PROBLEMS


def build(
    study: str | Path,
    warehouse: str | Path,
    *,
    engine: EngineName | None = None,
    progress: Progress | None = None,
    run: Run | None = None,
) -> Report:
    """Build the study file into `warehouse`, and return what was found in its inputs. `engine` overrides the study's.

    On any failure a `FairtermError` is raised and the warehouse stays as it was. `run` is filled in either way.
    dbt keeps global state, so one process runs one build at a time.
    """
    run, warehouse = run or Run(), Path(warehouse)
    settings, peak_before = load_study(study).on_engine(engine), peak_memory()
    run.name = settings.name
    with (
        limited(settings.engine.threads, settings.engine.memory_limit),
        rare_collections(),
        replacing(warehouse) as copy,
    ):
        taken = _make_room(copy, settings, warehouse, run)
        try:
            _build(settings, _dbt(settings, Path(study), copy, progress, run), taken)
        except LimitError:
            run.run_id, run.report = str(uuid4()), _report(copy)
            read_gates(copy, run)
            raise LimitError(f"{why_it_failed(copy)}\n{keep_figures(copy, warehouse, run)}") from None
        except FairtermError:
            # Until that step, the copy has the problems of the build before.
            if "input_verdict" in run.step_seconds:
                with suppress(duckdb.Error):
                    run.report = _report(copy)
            raise
        with writing(copy) as database:
            had_rejections = take_over_record(database, warehouse, taken, run)
            record_tables(database, unused_subjects(settings), taken)
            ((run_id,),) = database.sql("select last(run_id order by rowid) from run_history").fetchall()
        read_gates(copy, run)
        run.notes += [("memory_overrun", each) for each in _memory_overrun(settings, peak_before)]
        run.report = replace(_report(copy), warnings=(*(said for _, said in run.notes), *what_to_heed(copy)))
    run.run_id = run_id
    if had_rejections:
        remove_figures(warehouse)
    return run.report


def check(
    study: str | Path,
    warehouse: str | Path | None = None,
    *,
    engine: EngineName | None = None,
    progress: Progress | None = None,
    run: Run | None = None,
) -> Report:
    """All problems of the study's inputs, without fitting. `warehouse` is only read, for inputs that are its tables."""
    run, settings = run or Run(), load_study(study).on_engine(engine)
    run.name = settings.name
    with (
        limited(settings.engine.threads, settings.engine.memory_limit),
        rare_collections(),
        TemporaryDirectory(prefix="fairterm-check-") as scratch,
    ):
        copy, taken = Path(scratch, WORKING_COPY), {}
        if warehouse:
            taken = _make_room(make_working_copy(Path(warehouse), Path(scratch)), settings, Path(warehouse), run)
        dbt = _dbt(settings, Path(study), copy, progress, run)
        plan = _plan(settings, dbt, taken).without_tests_for({"input_problems", "input_rows"})
        prepare(copy, plan)
        engine_of(settings).check(dbt, plan)
        run.report = _report(copy)
    foreseen = run.report.problems.filter(run.report.problems["problem"].is_in(PROBLEMS))
    run.warnings = [
        {"problem": problem, "message": message, "severity": "fail" if problem in settings.warnings.failing else "warn"}
        for problem, message in foreseen.select("problem", "message").rows()
    ]
    return run.report


def _dbt(study: Study, file: Path, copy: Path, progress: Progress | None, run: Run) -> Dbt:
    return Dbt(copy_project(study, copy.parent), file.absolute(), study.engine.name, copy, progress, run.step_seconds)


def _plan(study: Study, dbt: Dbt, taken: Collection[str]) -> Plan:
    graph = Graph.of(dbt.manifest)
    return Plan.of(graph, unused_models(graph, study) - engine_of(study).always_built(graph), taken)


def _build(study: Study, dbt: Dbt, taken: Collection[str]) -> None:
    plan = _plan(study, dbt, taken)
    prepare(dbt.database, plan)
    engine_of(study).build(dbt, plan)


def _make_room(copy: Path, study: Study, warehouse: Path, run: Run) -> dict[str, str]:
    if not copy.exists():
        return {}
    with open_database(copy) as database:
        taken = make_room(database, unused_subjects(study), warehouse)
        ((former,),) = database.sql("select any_value(name) from study_settings").fetchall()
    run.notes += [("name_taken", said) for said in taken.values()]
    if former != study.name:
        said = (
            f"{warehouse} was last built from the study {former!r}, and this one is {study.name!r}. A build replaces "
            "its prices, and the run history then holds both. To keep two studies, give each its own --warehouse."
        )
        run.notes.append(("other_study", said))
    return taken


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
