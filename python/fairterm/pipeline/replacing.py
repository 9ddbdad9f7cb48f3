"""Replacing a warehouse all at once, or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from fairterm.core.databases import first_line, open_database
from fairterm.core.errors import BusyError, StorageError
from fairterm.pipeline.connections import check_place, check_stamp, naming_damage, not_ours, without_writers
from fairterm.pipeline.files import cannot_write
from fairterm.pipeline.permissions import keep_permissions

WORKING_COPY = "fairterm_working_copy.duckdb"


@contextmanager
def replacing(warehouse: Path) -> Iterator[Path]:
    """A copy of the warehouse to build in, which takes its place if the block succeeds.

    Building in a copy keeps whatever else the file holds: the run history, fitted bases and users' own objects.
    """
    warehouse = warehouse.resolve()
    scratch = warehouse.with_name(f".{warehouse.name}.building")
    try:
        warehouse.parent.mkdir(parents=True, exist_ok=True)
        with _only_build(warehouse), naming_damage(warehouse):
            # Holding the lock, anything here is left from a build that was killed.
            _clear(scratch, warehouse)
            scratch.mkdir(mode=0o700)
            try:
                with without_writers(warehouse):
                    before = _signature(warehouse)
                    copy = make_working_copy(warehouse, scratch)
                yield copy
                _swap(copy, warehouse, before)
            finally:
                _clear(scratch, warehouse)
    except OSError as error:
        raise cannot_write(warehouse, error) from None


def make_working_copy(warehouse: Path, scratch: Path) -> Path:
    """Copy bytes rather than open the file, which another program may hold."""
    copy = scratch / WORKING_COPY
    if warehouse.exists() and (warehouse.is_dir() or warehouse.stat().st_size):
        if not warehouse.is_file() or not _is_duckdb(warehouse):
            raise not_ours(warehouse)
        shutil.copyfile(warehouse, copy)
        if _log_of(warehouse).exists():
            shutil.copyfile(_log_of(warehouse), _log_of(copy))
        _check_stamp(copy, warehouse)
    return copy


@contextmanager
def _only_build(warehouse: Path) -> Iterator[None]:
    """The system releases the lock of a killed build, so a stale lock file blocks no one."""
    path, locked = warehouse.with_name(f".{warehouse.name}.lock"), []
    busy = BusyError(f"Another build of {warehouse} is running. Wait for it to end.")
    try:
        with FileLock(path, blocking=False, on_acquired=lambda descriptor: locked.append(os.fstat(descriptor))):
            # The build before may have removed the file between our opening and locking it.
            if not path.exists() or (locked and not os.path.samestat(locked[0], path.stat())):
                raise busy
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
    except Timeout:
        raise busy from None


def _is_duckdb(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def _signature(warehouse: Path) -> list[tuple[int, int, int]]:
    states = [path.stat() for path in (warehouse, _log_of(warehouse)) if path.exists()]
    return [(state.st_ino, state.st_size, state.st_mtime_ns) for state in states]


def _check_stamp(copy: Path, warehouse: Path) -> None:
    try:
        with naming_damage(warehouse), open_database(copy) as database:
            check_place(database, warehouse)
            check_stamp(database, warehouse)
    except duckdb.Error as error:
        raise StorageError(f"{warehouse} cannot be opened: {first_line(error)} Restore it, or move it away.") from None


def _swap(copy: Path, warehouse: Path, before: list[tuple[int, int, int]]) -> None:
    try:
        with naming_damage(warehouse), open_database(copy) as database:
            database.execute("checkpoint")
    except duckdb.Error as error:
        raise StorageError(f"Cannot write {warehouse}: {first_line(error)} It is left as it was.") from None
    with copy.open("rb+") as file:
        os.fsync(file.fileno())
    with without_writers(warehouse):
        if _signature(warehouse) != before:
            raise BusyError(
                f"Another program wrote to {warehouse} during the build, so it is left as it is. Build again."
            )
        keep_permissions(warehouse, copy)
        # The copy holds what the old log held, and that log would corrupt the new file. The old file still needs it.
        if warehouse.exists() and _log_of(warehouse).exists():
            _log_of(warehouse).rename(_log_aside(copy.parent, warehouse))
        _log_of(warehouse).unlink(missing_ok=True)
        copy.replace(warehouse)


def _log_aside(scratch: Path, warehouse: Path) -> Path:
    """Named after the state of the file that it belongs to, so that it is never given to another."""
    state = warehouse.stat()
    return scratch / f"{state.st_ino}-{state.st_size}-{state.st_mtime_ns}.wal"


def _clear(scratch: Path, warehouse: Path) -> None:
    """Remove a build's folder, but first return the log of a swap that did not happen."""
    if warehouse.exists() and _log_aside(scratch, warehouse).exists():
        if _log_of(warehouse).exists():
            raise StorageError(
                f"A killed build left a log of {warehouse} in {scratch}, and a program has since begun another. "
                f"{WORKING_COPY} there holds the changes of the first. Copy what you need, then delete the folder."
            )
        _log_aside(scratch, warehouse).rename(_log_of(warehouse))
    shutil.rmtree(scratch, ignore_errors=True)
