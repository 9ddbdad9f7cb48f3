"""Reading a table or a query of any other database that ibis reaches.

A driver's error may quote the address, so only its kind is shown, and no traceback leads to it.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from fairterm.core.addresses import address_in, backend_of
from fairterm.core.databases import name_parts
from fairterm.core.errors import FairtermError, InputError, StorageError, listing, suggestion
from fairterm.inputs.cells import exact_numbers
from fairterm.inputs.raw import RawTable, find_columns
from fairterm.study.sources import Source

_BATCH_ROWS = 65_536


def read_with_ibis(source: Source, wanted: Sequence[str] | None) -> RawTable:
    backend = _connect(str(source.database))
    if isinstance(backend, FairtermError):
        raise backend
    try:
        return _read(backend, source, wanted)
    except FairtermError:
        raise
    except Exception as error:
        kind = type(error).__name__
    finally:
        with suppress(Exception):
            backend.disconnect()
    raise InputError(
        f"{source.place} cannot be read ({kind}). Check in the database's own client that this user can select from it."
    )


def _connect(variable: str) -> Any:
    """The back end, or the error to raise."""
    import ibis

    name, failed = backend_of(variable), f"Cannot connect to the database in {variable}:"
    if name not in {entry.name for entry in ibis.util.backend_entry_points()}:
        return InputError(f"{failed} ibis has no back end {name!r}. Begin the address with one, as in postgresql://.")
    try:
        if name not in ("sqlite", "duckdb"):
            return ibis.connect(address_in(variable))
        # SQLite would make the file.
        if not (file := Path(address_in(variable).partition("://")[2])).is_file():
            return InputError(f"{failed} there is no such file. Write its address as {name}:///FOLDER/FILE.")
        return ibis.sqlite.connect(file) if name == "sqlite" else ibis.duckdb.connect(file, read_only=True)
    except ImportError:
        return InputError(f"The driver for {name} is not installed. Run: pip install 'ibis-framework[{name}]'")
    except Exception as error:
        return StorageError(f"{failed} {type(error).__name__}. Check the address, and that the server is running.")


def _read(backend: Any, source: Source, wanted: Sequence[str] | None) -> RawTable:
    rows = backend.sql(source.query) if source.query else _table(backend, source)
    header = list(rows.columns)
    columns = {name: rows[header[position]] for name, position in find_columns(source.place, header, wanted).items()}
    if not columns:
        return RawTable.from_rows(source.place, header, pl.DataFrame())
    # Some back ends pass through pandas, where a long identifier in a column with a null would lose digits.
    exact = [name for name, column in columns.items() if column.type().is_int64() or column.type().is_decimal()]
    as_text = [*exact, *(name for name, column in columns.items() if column.type().is_uuid())]
    selected = rows.select(
        (column.cast("string") if name in as_text else column).name(f"c{position}")
        for position, (name, column) in enumerate(columns.items())
    )
    frame = pl.DataFrame(selected.to_pyarrow_batches(limit=None, chunk_size=_BATCH_ROWS).read_all())
    frame.columns = list(columns)
    frame = frame.with_columns(exact_numbers(frame[name]) for name in exact)
    frame = frame.with_columns(pl.col(pl.Datetime(time_zone="*")).dt.convert_time_zone("UTC"))
    return RawTable.from_rows(source.place, header, frame)


def _table(backend: Any, source: Source) -> Any:
    from ibis.common.exceptions import TableNotFound

    *namespace, name = name_parts(str(source.relation))
    place = {"database": tuple(namespace) if namespace[1:] else namespace[0]} if namespace else {}
    with suppress(TableNotFound):
        return backend.table(name, **place)
    known = backend.list_tables(**place)
    raise InputError(
        f"there is no table {source.relation} in the database in {source.database}.{suggestion(name, known)} "
        f"It has {listing(known) or 'no tables'}."
    )
