"""What a build leaves when a limit or a warning rejects it.

The file beside the warehouse has the audit's figures, but no row of a person, no price list and no `study_settings`,
so no release can quote from it or export it. The next good build takes over its record and removes it.
"""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import duckdb
import pyarrow as pa

from fairterm.core.databases import first_line, open_database
from fairterm.core.errors import FairtermError, StorageError
from fairterm.core.version import __version__
from fairterm.pipeline.connections import REJECTED, WORKING, is_rejected, open_warehouse, without_writers
from fairterm.pipeline.gates import FAILED_LIMITS, FAILED_WARNINGS, RAISED
from fairterm.pipeline.ownership import own_tables
from fairterm.pipeline.permissions import keep_permissions
from fairterm.pipeline.runs import Run
from fairterm.pipeline.stored import Stored

RECORD = "run_rejections"
_FIGURES = """
    input_rows protected_groups actual_vs_expected coefficients smooth_terms fit_statistics premium_intervals
    fairness_groups fairness_metrics fairness_metrics_by_age frontier gap_drivers proxies price_shifts limit_checks
    outcome_metrics decision_metrics decision_drivers tariffs tariff_shifts alternatives covariate_drops
"""
_CAUSES = f"""
    select $1 as run_id, $2::timestamp as started_at, $3 as name, $4 as fairterm_version, * from (
        select 'limit' as kind, limit_name as cause, basis, product, protected_group, metric, minimum, maximum, value
        from limit_checks where {FAILED_LIMITS}
        union all
        select 'warning', problem, basis, product, null, null, null, null, size from {RAISED} where {FAILED_WARNINGS}
    )
"""
_FAULTS = (FairtermError, OSError, duckdb.Error)


def rejected_file(warehouse: Path) -> Path:
    return warehouse.with_name(f"{warehouse.stem}.rejected{warehouse.suffix}")


def keep_figures(copy: Path, warehouse: Path, run: Run) -> str:
    """Returns where they are, or why they are not kept: a fault here must not hide the failed limit."""
    target, new = rejected_file(warehouse), copy.with_name("rejected.duckdb")
    try:
        _write(copy, new, run, _record_in(target))
        keep_permissions(warehouse if warehouse.exists() else target, new)
        with without_writers(target):
            _log_of(target).unlink(missing_ok=True)
            new.replace(target)
    except _FAULTS as error:
        return f"The figures and the record of this run are not kept in {target}: {first_line(error)}"
    run.rejected = target
    compare = " and `fairterm compare`" if warehouse.exists() else ""
    return f"The figures of this run are in {target}, for `fairterm query`{compare}."


def take_over_record(database: duckdb.DuckDBPyConnection, warehouse: Path, taken: Collection[str], run: Run) -> bool:
    """Add the runs that were rejected since the last good build. Returns whether their file may go after the swap."""
    try:
        record = _record_in(rejected_file(warehouse))
    except _FAULTS as error:
        said = f"No rejected runs are taken over from {rejected_file(warehouse)}: {first_line(error)}"
        run.notes.append(("rejected_file_unread", said))
        return False
    if record is not None and RECORD not in taken:
        # A build that was killed just after its swap has added some of them already.
        database.register("record", record)
        database.execute(f"insert into {RECORD} by name from record anti join {RECORD} using (run_id)")
    return record is not None


def remove_figures(warehouse: Path) -> None:
    """If another program holds the file, the next build tries again."""
    with suppress(OSError):
        rejected_file(warehouse).unlink()
        _log_of(rejected_file(warehouse)).unlink()


def _log_of(file: Path) -> Path:
    return Path(f"{file}.wal")


def _record_in(file: Path) -> pa.Table | None:
    if not file.exists():
        return None
    with suppress(StorageError), open_warehouse(file, or_rejected=True) as database:
        if is_rejected(database):
            return database.table(RECORD).to_arrow_table()
    raise StorageError("it is damaged, or is not the file of a rejected run. Move it away.")


def _write(copy: Path, file: Path, run: Run, earlier: pa.Table | None) -> None:
    with open_database(copy) as database:
        own, stored = own_tables(database), Stored.load(database)
        # Small blocks, as each table takes at least one.
        database.execute(f"attach {duckdb.ConstantExpression(str(file))} as kept (block_size 16384)")
        for name in (name for name in _FIGURES.split() if name in own):
            database.execute(f"create table kept.{name} as from {name}")
        # dbt skips the published table once a warning has failed.
        database.execute(f"create table kept.model_warnings as from {RAISED}")
        started_at = run.started_at.replace(tzinfo=None)
        database.execute(f"create table kept.{RECORD} as {_CAUSES}", [run.run_id, started_at, run.name, __version__])
        if earlier is not None:
            database.register("earlier", earlier)
            database.execute(f"insert into kept.{RECORD} by name from earlier")
        bases = {name: stored.basis_file(name).model_dump_json() for name in stored.definitions}
        database.execute(f"create schema kept.{REJECTED}")
        database.execute(f"create table kept.{REJECTED}.study as select settings from {WORKING}.study_resolved")
        database.execute(
            f"create table kept.{REJECTED}.bases as select unnest(?::text[]) as basis, unnest(?::text[]) as file",
            [list(bases), list(bases.values())],
        )
        database.execute("detach kept")
