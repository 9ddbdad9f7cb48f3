"""Inputs that are tables on Spark. Histories are read there, a batch at a time; the others come to this machine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from fairterm.core.databases import first_line
from fairterm.core.errors import InputError
from fairterm.formula.expressions import Expression
from fairterm.inputs.derived import possible_columns
from fairterm.inputs.raw import RawTable, find_columns
from fairterm.inputs.staging import stage_observations, stage_spells
from fairterm.inputs.tables import Tables
from fairterm.pipeline.spark.batches import as_batches, spark_schema
from fairterm.pipeline.spark.session import current_run
from fairterm.study.model import Study
from fairterm.study.sources import ObservationsSource, Source

_STAGES: dict[str, Callable[[Study, Tables], pa.Table]] = {"observations": stage_observations, "spells": stage_spells}
_ROWS_A_PARTITION = 2**36
_MOST_FINDINGS = 50


def is_on_spark(source: Source | None) -> bool:
    return source is not None and source.path is None and source.database is None


def readers_on_spark(study: Study) -> dict[str, str]:
    """The models that would read a history that lies on Spark, each with the name of its input.

    A covariate's kind and spellings follow from its whole column, so spells that hold some are not read in batches.
    """
    if study.rates.changing:
        return {}
    return {f"read_{name}": name for name in _STAGES if is_on_spark(getattr(study.inputs, name))}


@dataclass(frozen=True)
class SparkTables(Tables):
    """A `relation` without a `path` or a `database` is a table on Spark."""

    def read(self, source: Source, wanted: Sequence[str] | None) -> RawTable:
        if not is_on_spark(source):
            return super().read(source, wanted)
        header, names, rows = _select(source, wanted)
        table = RawTable.from_rows(str(source.relation), header, _frame(rows.toArrow(), names))
        table.fingerprint = _fingerprint(rows)
        return table


@dataclass(frozen=True)
class _Batch(Tables):
    """Stands in for the whole input. Without a `table`, it only records which columns are wanted."""

    table: RawTable | None = None
    wanted: list[str] = field(default_factory=list)

    def read(self, source: Source, wanted: Sequence[str] | None) -> RawTable:
        if self.table is None:
            self.wanted.extend(wanted or ())
            raise InputError("")
        return self.table


def staged_history(study: Study, name: str) -> Any:
    """What the model `read_observations` or `read_spells` gives, made on Spark by the same reader."""
    source, probe = getattr(study.inputs, name), _Batch(Path())
    schema = spark_schema(_STAGES[name](study, probe).schema)
    header, names, rows = _select(source, probe.wanted)
    _check_unambiguous(
        name, source, [own for own, (_, kind) in zip(names, rows.dtypes, strict=False) if kind == "string"]
    )
    run = current_run()
    work = partial(_stage_partition, study.model_dump_json(), name, header, names)
    rows.mapInArrow(work, schema).write.saveAsTable(f"{run.working}.batches")
    staged = run.session.table(f"{run.working}.batches")
    findings = staged.where("source_row is null and finding != 'fingerprint'").distinct()
    findings = findings.orderBy(findings["finding_action"].desc(), "finding_message").limit(_MOST_FINDINGS)
    fingerprint = run.session.sql(
        "select :name as finding_record, 'fingerprint' as finding, :text as finding_message, 'noted' as finding_action",
        {"name": source.relation, "text": _fingerprint(rows)},
    )
    return staged.where("source_row is not null").union(findings).unionByName(fingerprint, allowMissingColumns=True)


def _stage_partition(
    settings: str, name: str, header: list[str], names: list[str], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    from pyspark import TaskContext

    study, task = Study.model_validate_json(settings), TaskContext.get()
    assert task is not None
    place = f"{getattr(study.inputs, name).relation} partition {task.partitionId()}"
    first_row, source_row = 1, task.partitionId() * _ROWS_A_PARTITION
    for batch in batches:
        table = RawTable.from_rows(place, header, _frame(batch, names), first_row)
        staged = pl.DataFrame(_STAGES[name](study, _Batch(Path(), table=table)))
        yield from as_batches(staged.with_columns(pl.col("source_row") + source_row).to_arrow())
        first_row, source_row = first_row + batch.num_rows, source_row + staged.height


def _check_unambiguous(name: str, source: Source, texts: list[str]) -> None:
    """Batches are read apart, so none may be left to guess how its text is written."""
    needed = {} if source.decimal else dict.fromkeys(["age", "start_age", "end_age", "entered_age"], "`decimal`")
    needed |= (
        {} if source.date_order else dict.fromkeys(["date", "start_date", "end_date", "entered_date"], "`date_order`")
    )
    rules = source.state_rules if isinstance(source, ObservationsSource) else []
    waves: list[str | None] = [*source.waves] or [None]
    operands = [each for ours in source.columns for wave in waves for each in possible_columns(source, ours, wave)[1:]]
    ruled = [column for rule in rules if rule.when for column in Expression.parse(rule.when).variables]
    for column in [*operands, *ruled]:
        if source.type_of(column) != "category" and not (source.type_of(column) and source.decimal):
            needed[column] = "its entry under `types`, and for a number `decimal`"
    for ours, setting in needed.items():
        if theirs := next((each for wave in waves if (each := source.column_for(ours, wave)) in texts), None):
            raise InputError(
                f"inputs.{name}: the column {theirs!r} of {source.relation} is text, which Spark reads a batch at a "
                f"time. Give the column a type, or set {setting}."
            )


def _select(source: Source, wanted: Sequence[str] | None) -> tuple[list[str], list[str], Any]:
    """The table's header, the wanted columns that it has, and those columns."""
    from pyspark.errors import AnalysisException

    try:
        rows = current_run().session.table(source.relation)
        header = rows.columns
    except AnalysisException as error:
        raise InputError(f"Spark cannot read the table {source.relation}: {first_line(error)}") from None
    positions = find_columns(str(source.relation), header, wanted)
    numbered = rows.toDF(*(f"c{position}" for position in range(len(header))))
    return header, list(positions), numbered.select([f"c{position}" for position in positions.values() or [0]])


def _frame(rows: pa.Table | pa.RecordBatch, names: list[str]) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(names, pl.DataFrame(rows), strict=False)))


def _fingerprint(rows: Any) -> str:
    (digest,) = rows.selectExpr("sum(cast(xxhash64(*) as decimal(38, 0)))").first()
    return f"rows:{int(digest or 0) % 2**64:x}"
