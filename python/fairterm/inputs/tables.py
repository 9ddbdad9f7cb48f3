"""Finds the files or the relation of an input and reads the wanted columns."""

import glob
import hashlib
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fairterm.core.databases import first_line, name_parts, open_database, quote_identifier
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.inputs.databases import Databases
from fairterm.inputs.delimited import read_delimited
from fairterm.inputs.r_data import R_SUFFIXES, read_r_data
from fairterm.inputs.raw import RawTable, find_columns
from fairterm.inputs.statistical import STATISTICAL_READERS, read_statistical
from fairterm.inputs.workbooks import read_workbook
from fairterm.study.sources import Source

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVE_MARKS = {
    b"BZh9": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!": "RAR",
}


@dataclass(frozen=True)
class Tables:
    """Where inputs are looked for. `relations` maps a study's relation to the table that dbt resolved it to.

    Without `databases`, each reading of a database has a connection of its own.
    """

    directory: Path
    warehouse: duckdb.DuckDBPyConnection | None = None
    relations: Mapping[str, str] = field(default_factory=dict)
    databases: Databases | None = None

    def read(self, source: Source, wanted: Sequence[str] | None) -> RawTable:
        """The columns among `wanted` that the input has, or all of them."""
        if source.database and self.databases:
            return self.databases.read(source, wanted)
        if source.database:
            with closing(Databases([source])) as databases:
                return databases.read(source, wanted)
        if source.path is None:
            assert source.relation is not None and self.warehouse is not None
            relation = self.relations.get(source.relation, source.relation)
            return _read_relation(self.warehouse, relation, source.relation, wanted)
        files = self.files(source.path)
        try:
            if source.relation is not None:
                return _read_database(*files[0], source.relation, wanted)
            with open_database(":memory:") as engine:
                is_pattern = files[0][1] != source.path
                tables = [_read_file(path, name, source, wanted, engine, is_pattern) for path, name in files]
        except OSError as error:
            raise InputError(f"{source.path} cannot be read: {error.strerror}.") from None
        return tables[0] if len(tables) == 1 else _stack(source.path, tables)

    def files(self, stated: str) -> list[tuple[Path, str]]:
        """Each file that a path or pattern stands for, with its name for messages."""
        path = self.directory / Path(stated).expanduser()
        if path.is_file():
            return [(path, stated)]
        pattern = f"{glob.escape(stated)}/**/*.parquet" if path.is_dir() else stated
        matches = glob.glob(str(Path(pattern).expanduser()), root_dir=self.directory, recursive=True)  # noqa: PTH207
        files = [(self.directory / match, match) for match in sorted(matches) if (self.directory / match).is_file()]
        if not files:
            neighbours = [entry.name for entry in path.parent.glob("*")]
            raise InputError(
                f"there is no file {stated} (looked for {path}).{suggestion(path.name, neighbours)} "
                "A `path` is relative to the study file."
            )
        return files


def _read_file(
    path: Path, name: str, source: Source, wanted: Sequence[str] | None, engine: duckdb.DuckDBPyConnection, hive: bool
) -> RawTable:
    with path.open("rb") as file:
        mark = file.read(12)
        file.seek(0)
        fingerprint = hashlib.file_digest(file, "sha256").hexdigest()
    if mark[8:] == b"DUCK":
        raise InputError(f"{name} is a DuckDB file. Name one of its tables with `relation`.")
    # R compresses its files in several of the ways of archives.
    is_of_r = path.suffix.lower() in R_SUFFIXES
    if not is_of_r and (archive := _archive_kind(path, mark)):
        raise InputError(f"{name} is a {archive} archive. Unzip it, and name the file that it holds.")
    if is_of_r:
        table = read_r_data(path, name, source, wanted)
    elif mark.startswith(b"PAR1"):
        table = _read_parquet(path, name, wanted, engine, hive)
    elif mark.startswith(_WORKBOOK_MARKS):
        table = read_workbook(path, name, source, wanted)
    elif path.suffix.lower() in STATISTICAL_READERS:
        table = read_statistical(path, name, source, wanted)
    else:
        table = read_delimited(path, name, source, wanted, engine)
    table.fingerprint = f"sha256:{fingerprint}"
    return table


def _archive_kind(path: Path, mark: bytes) -> str | None:
    if mark.startswith(b"PK") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            is_workbook = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
        return None if is_workbook else "zip"
    return next((kind for start, kind in _ARCHIVE_MARKS.items() if mark.startswith(start)), None)


def _read_parquet(
    path: Path, name: str, wanted: Sequence[str] | None, engine: duckdb.DuckDBPyConnection, hive: bool
) -> RawTable:
    try:
        table = _read_columns(engine.read_parquet(glob.escape(str(path)), hive_partitioning=hive), name, wanted)
        schema = pq.read_schema(path)
    except (duckdb.Error, pa.ArrowException) as error:
        raise InputError(f"{name} cannot be read as Parquet: {first_line(error)} Export it again.") from None
    # DuckDB gives every moment in UTC, while the file knows its own zone.
    for column, position in find_columns(name, schema.names, table.frame.columns).items():
        if zone := getattr(schema.field(position).type, "tz", None):
            table.frame = table.frame.with_columns(_in_zone(table.frame[column], zone))
    return table


def _in_zone(moments: pl.Series, zone: str) -> pl.Series:
    if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)", zone):
        return moments.dt.replace_time_zone(None).dt.offset_by(f"{offset[1].strip('+')}{offset[2]}h{offset[3]}m")
    return moments.dt.convert_time_zone(zone)


def _read_database(path: Path, name: str, relation: str, wanted: Sequence[str] | None) -> RawTable:
    try:
        with open_database(path, read_only=True) as database:
            return _read_relation(database, relation, f"{name} table {relation}", wanted)
    except duckdb.Error as error:
        raise InputError(
            f"{name} cannot be opened as a DuckDB file: {first_line(error)} Close any program that writes to it."
        ) from None


def _read_relation(
    database: duckdb.DuckDBPyConnection, relation: str, name: str, wanted: Sequence[str] | None
) -> RawTable:
    qualified = ".".join(map(quote_identifier, name_parts(relation)))
    try:
        # `describe` of a name that is no table but looks like a file would read that file.
        database.execute("select 1 from pragma_table_info(?)", [qualified])
        rows = database.sql(f"select * from {qualified}")
        table = _read_columns(rows, name, wanted)
        (digest,) = rows.set_alias("each_row").aggregate("sum(md5_number_lower(each_row::varchar))").fetchall()[0]
    except duckdb.CatalogException:
        known = database.sql("select schema_name || '.' || table_name from duckdb_tables() order by all").fetchall()
        raise InputError(
            f"there is no table {name}. The database has {listing(row[0] for row in known) or 'no tables'}. "
            "For a table in another DuckDB file, give that file as `path` beside `relation`."
        ) from None
    except duckdb.Error as error:
        raise InputError(f"{name} cannot be read: {first_line(error)}") from None
    table.fingerprint = f"rows:{digest or 0:x}"
    return table


def _read_columns(rows: duckdb.DuckDBPyRelation, name: str, wanted: Sequence[str] | None) -> RawTable:
    positions = find_columns(name, rows.columns, wanted)
    if not positions:
        return RawTable.from_rows(name, rows.columns, pl.DataFrame())
    selected = (f"#{position + 1} as k{order}" for order, position in enumerate(positions.values()))
    frame = rows.project(", ".join(selected)).pl()
    frame.columns = list(positions)
    # The zone of a connection is that of the machine, which says nothing about the data.
    frame = frame.with_columns(pl.col(pl.Datetime(time_zone="*")).dt.convert_time_zone("UTC"))
    return RawTable.from_rows(name, rows.columns, frame)


def _stack(pattern: str, tables: list[RawTable]) -> RawTable:
    first = tables[0]
    for table in tables:
        if differing := set(table.frame.columns) ^ set(first.frame.columns):
            raise InputError(f"only one of {first.name} and {table.name} has {listing(sorted(differing))}. Align them.")
    digest = hashlib.sha256("".join(table.fingerprint for table in tables).encode()).hexdigest()
    return RawTable.stacked(pattern, tables, f"files:{digest}")
