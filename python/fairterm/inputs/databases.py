"""Inputs that are a table or a query of a database, whose address an environment variable holds."""

import hashlib
from collections.abc import Sequence
from copy import copy
from threading import Lock

import polars as pl

from fairterm.core.addresses import backend_of
from fairterm.core.errors import FairtermError
from fairterm.inputs.ibis_tables import read_with_ibis
from fairterm.inputs.postgres_tables import Snapshot
from fairterm.inputs.raw import RawTable, find_columns
from fairterm.study.sources import CellsSource, Source

_DIGEST_ROWS = 100_000


class Databases:
    """Until it is closed, it reads all of `sources` that are in one PostgreSQL database from one snapshot."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        self._snapshots: dict[str, Snapshot | FairtermError] = {}
        # A dbt project may run its readers in several threads.
        self._lock = Lock()

    def read(self, source: Source, wanted: Sequence[str] | None) -> RawTable:
        assert source.database is not None
        # Totals are sought in all columns of cells, in a second reading whose rows must match those of the first.
        is_whole = isinstance(source, CellsSource)
        with self._lock:
            read = self._snapshot(source.database).read if backend_of(source.database) == "postgres" else read_with_ibis
            table = read(source, None if is_whole else wanted)
        # A database gives rows in any order. Theirs must not number people, and so choose who is held out.
        if table.frame.width:
            table.frame = table.frame.sort(sorted(table.frame.columns), nulls_last=True)
        table.fingerprint = f"rows:{_digest(table.frame)}"
        if is_whole:
            found = find_columns(table.name, table.frame.columns, wanted)
            table.frame = table.frame.select(pl.nth(position).alias(name) for name, position in found.items())
        return table

    def close(self) -> None:
        with self._lock:
            for snapshot in self._snapshots.values():
                if isinstance(snapshot, Snapshot):
                    snapshot.close()
            self._snapshots.clear()

    def _snapshot(self, variable: str) -> Snapshot:
        """A failure is kept too, so that a wrong password is tried once and a silent server is waited for once."""
        if variable not in self._snapshots:
            try:
                self._snapshots[variable] = Snapshot(variable, [s for s in self._sources if s.database == variable])
            except FairtermError as error:
                self._snapshots[variable] = copy(error)
        snapshot = self._snapshots[variable]
        if isinstance(snapshot, FairtermError):
            raise copy(snapshot)
        return snapshot


def _digest(frame: pl.DataFrame) -> str:
    digest = hashlib.sha256()
    texts = frame.select(
        cells.map_elements(lambda cell: repr(cell.to_list() if isinstance(cell, pl.Series) else cell), pl.String)
        if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration)
        else cells
        for cells in map(frame.get_column, sorted(frame.columns))
    )
    for rows in texts.iter_slices(_DIGEST_ROWS):
        digest.update(rows.write_csv(quote_style="non_numeric", null_value="\\N").encode())
    return digest.hexdigest()
