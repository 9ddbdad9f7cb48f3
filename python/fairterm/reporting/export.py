"""The published tables for a BI tool, as files or in PostgreSQL."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyarrow as pa

from fairterm.core.addresses import NOT_A_VARIABLE, is_address
from fairterm.core.errors import BusyError, InputError, StorageError, listing
from fairterm.pipeline.connections import naming_damage, without_writers
from fairterm.pipeline.copies import catalog, file_of, stored_as
from fairterm.pipeline.files import whole
from fairterm.reporting import disclosure
from fairterm.reporting.disclosure import AS_IT_IS, RULES, Rule
from fairterm.reporting.formats import DICTIONARY, DICTIONARY_COLUMNS, FORMATS, Format, is_replaceable
from fairterm.reporting.publishing import Destination, publish
from fairterm.reporting.source import Source, open_source
from fairterm.study.base import as_names, unknown

_BATCH_ROWS = 122_880


@dataclass(frozen=True)
class Exported:
    tables: list[str]
    notes: list[str]


def export(
    warehouse: str | Path,
    out: str | Path | None = None,
    *,
    database: str | None = None,
    schema: str | None = None,
    format: str | None = None,
    tables: Sequence[str] = (),
    include_sensitive: bool = False,
) -> Exported:
    """`out` is a folder for parquet and csv, and a file for xlsx and duckdb. Without `format`, its name decides.

    In place of `out`, `database` names the environment variable with the address of PostgreSQL, beside a `schema`.
    """
    warehouse, tables = Path(warehouse), as_names(tables)
    target = _target(out, format, database, schema)
    with open_source(warehouse) as source:
        if isinstance(target, Path):
            _check_target(target, warehouse, _format_of(target, format))
        rules = _rules(source, tables, include_sensitive)
        names = [name for name, rule in rules.items() if rule.is_exported]
        withheld = {name: rules[name].withheld for name in names if _withholds(source, name, rules[name])}
        dictionary = _dictionary(source, names, withheld)

        def batches() -> Iterator[tuple[str, pa.RecordBatchReader]]:
            yield DICTIONARY, dictionary.to_arrow().to_reader()
            for name in names:
                yield name, source.database.execute(_in_order(source, name, rules[name])).to_arrow_reader(_BATCH_ROWS)

        if isinstance(target, Destination):
            notes = publish(batches(), dictionary, target, source.study.name, include_sensitive)
        else:
            with ExitStack() as through_the_swap, whole(target) as temporary, naming_damage(warehouse):
                notes = _format_of(target, format).write(batches(), temporary)
                through_the_swap.enter_context(without_writers(target))
        notes += source.staleness
        if "covariates" in withheld:
            notes += _on_covariates(source, names)
        if not tables and (users := [name for name in source.users_tables if name in RULES]):
            notes.append(f"Left out, as fairterm did not make them: {', '.join(users)}.")
    if left_out := [name for name in rules if name not in names]:
        notes.append(f"Left out, as they could reveal a person's group: {', '.join(left_out)}.")
    if withheld:
        notes.append(f"Partly withheld, for the reasons in {DICTIONARY}: {', '.join(withheld)}.")
    if include_sensitive:
        notes.append("Nothing is withheld: guard this export as you do the warehouse.")
    return Exported(names, notes)


def _target(out: str | Path | None, format: str | None, database: str | None, schema: str | None) -> Path | Destination:
    if out is not None and database is None and schema is None:
        if is_address(str(out)):
            raise InputError(f"--out is for files. With --database and --schema, {NOT_A_VARIABLE}")
        return Path(out)
    if out is None and format is None and database is not None and schema is not None:
        return Destination(database, schema)
    raise InputError("Give either --out for files, with any --format, or both --database and --schema for PostgreSQL.")


def _format_of(out: Path, name: str | None) -> Format:
    suffix = out.suffix.lower().removeprefix(".")
    name = name or (suffix if suffix in FORMATS else "parquet")
    if name not in FORMATS:
        raise InputError(f"{name!r} is not one of the formats {listing(FORMATS)}.")
    if FORMATS[name].is_folder and suffix in FORMATS:
        raise InputError(
            f"An export as {name} is a folder, so {out} cannot end in .{suffix}. Name a folder, with --format {name}."
        )
    if not FORMATS[name].is_folder and suffix != name:
        raise InputError(f"An export as {name} is a file, so {out} must end in .{name}.")
    return FORMATS[name]


def _check_target(out: Path, warehouse: Path, chosen: Format) -> None:
    with without_writers(out):
        if out.exists() and (
            out.samefile(file_of(warehouse)) or out.is_dir() != chosen.is_folder or not is_replaceable(out)
        ):
            raise StorageError(
                f"{out} exists and is not an earlier export, or has been added to, so it is left alone. "
                "Choose another name."
            )
    # DuckDB would replay the log of the old file into the new one.
    if Path(f"{out}.wal").exists():
        raise BusyError(f"A program is writing to {out}, as {out}.wal shows. Close it, or choose another name.")


def _rules(source: Source, tables: Sequence[str], include_sensitive: bool) -> dict[str, Rule]:
    published = [name for name in source.tables if name in RULES]
    if fault := next(unknown("table", tables, published, "tables"), None):
        raise InputError(fault)
    if include_sensitive or source.study.protected is None:
        return dict.fromkeys(tables or published, AS_IT_IS)
    if refused := [name for name in tables if not RULES[name].is_exported]:
        raise InputError(f"{listing(refused)} could reveal a person's group. To export it, add --include-sensitive.")
    disclosure.prepare(source)
    return {name: RULES[name].for_columns(source.database.table(name).columns) for name in tables or published}


def _withholds(source: Source, table: str, rule: Rule) -> bool:
    if rule == AS_IT_IS:
        return False
    counts = "select count(*), count(columns(*)) from ({})"
    return source(counts.format(rule.query(table))).row(0) != source(counts.format(f"from {table}")).row(0)


def _on_covariates(source: Source, exported: list[str]) -> Iterator[str]:
    hidden = source(
        """
        select distinct covariate from covariates anti join shown_covariates using (population, covariate)
        where population != 'typical' order by all
        """
    )["covariate"]
    if len(hidden):
        yield f"Covariates withheld: {listing(hidden)}."
    if prices := [name for name in disclosure.WITH_PEOPLES_PRICES if name in exported and source.has(name)]:
        yield (
            f"A person's withheld covariates can be worked out from {', '.join(prices)}, since prices depend on them. "
            "To prevent that, choose other tables with --table."
        )


def _in_order(source: Source, table: str, rule: Rule) -> str:
    """A rule's joins would shuffle the rows, and differently each time."""
    stored = stored_as(source.database, table)
    return f"{rule.query(stored)} order by own.rowid" if rule != AS_IT_IS else f"from {stored}"


def _dictionary(source: Source, names: list[str], withheld: dict[str, str | None]) -> pl.DataFrame:
    columns = source(
        f"""
        select table_name, table_description, column_name, data_type, description from {catalog(source.database)}
        where schema_name = 'main' and list_contains(?, table_name) order by table_name, column_index
        """,
        names,
    )
    reasons = pl.Series([withheld.get(name) for name in columns["table_name"]], dtype=pl.String)
    return columns.with_columns(withheld=reasons).select(*DICTIONARY_COLUMNS)
