"""Writing the dashboard for an export, in a DuckDB file or in a schema of PostgreSQL."""

import re
from collections.abc import Collection
from pathlib import Path
from urllib.parse import quote, urlencode
from zipfile import ZipFile

import duckdb
import yaml

from fairterm.core.addresses import NOT_A_VARIABLE, is_address, is_variable
from fairterm.core.databases import first_line
from fairterm.core.errors import InputError, listing
from fairterm.core.postgres import connect
from fairterm.pipeline.files import whole
from fairterm.reporting.formats import DICTIONARY
from fairterm.reporting.superset.bundle import Bundle

_TABLES = (
    "fairness_groups",
    "fairness_metrics_by_age",
    "limit_checks",
    "model_warnings",
    "run_rejections",
    "run_results",
)
# Superset asks for the password on import where it finds this one.
_MASKED = "XXXXXXXXXX"
_LIST_TABLES = "select table_name from information_schema.tables where table_schema = "


def write_dashboard(out: Path, export: Path | None, database: str | None, schema: str | None) -> None:
    if out.suffix != ".zip":
        raise InputError(f"Superset imports a ZIP file, so {out} must end in .zip.")
    if export and not (database or schema or is_address(str(export))):
        bundle = _on_file(export)
    elif database and schema and not export:
        bundle = _on_postgres(database, schema)
    else:
        raise InputError("Give either a DuckDB export, or --database with --schema.")
    with whole(out) as temporary, ZipFile(temporary, "w") as archive:
        for path, document in bundle.documents():
            archive.writestr(f"fairterm/{path}", yaml.safe_dump(document | {"version": "1.0.0"}, sort_keys=False))


def _on_file(export: Path) -> Bundle:
    path = export.resolve().as_posix()
    if "?" in path:
        raise InputError(f"Superset would cut the name {path} at its `?`. Export to another name.")
    try:
        with duckdb.connect(path, read_only=True) as database:
            tables = [name for (name,) in database.sql(f"{_LIST_TABLES}'main'").fetchall()]
    except duckdb.Error as error:
        raise InputError(f"Cannot open {export}: {first_line(error)} Write it with `fairterm export`.") from None
    _check_is_export(str(export), tables)
    # Without the access mode, Superset holds the file for writing, and the next export is refused.
    return Bundle(export.stem, f"duckdb:///{path}?access_mode=read_only", "main")


def _on_postgres(variable: str, schema: str) -> Bundle:
    if not is_variable(variable):
        raise InputError(f"With --database, {NOT_A_VARIABLE}")
    with connect(variable) as connection:
        tables = [name for (name,) in connection.execute(f"{_LIST_TABLES}%s", [schema])]
        _check_is_export(f"The schema {schema}", tables)
        info = connection.info
        account = quote(info.user, safe="") + (f":{_MASKED}" if info.password else "")
        options = {key: value for key, value in info.get_parameters().items() if key in ("sslmode", "sslrootcert")}
        server = f"{info.host}:{info.port}"
        if not re.fullmatch(r"[\w.-]+", info.host):
            # The folder of a socket, or an IPv6 address.
            server, options = "", options | {"host": info.host, "port": str(info.port)}
        uri = f"postgresql+psycopg2://{account}@{server}/{quote(info.dbname)}?{urlencode(options)}"
        return Bundle(schema, uri.removesuffix("?"), schema)


def _check_is_export(place: str, tables: Collection[str]) -> None:
    if DICTIONARY not in tables:
        raise InputError(
            f"{place} is not an export that this account may read. Write one with `fairterm export`: a BI tool must "
            "not be given a warehouse, which holds each person's group."
        )
    if lacking := [name for name in _TABLES if name not in tables]:
        raise InputError(f"{place} lacks {listing(lacking)}. Build with this release, and export without --table.")
