"""The threads and memory that this process may use, and work spread over those threads."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

from fairterm.core.errors import FairtermError, InputError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# DuckDB can spill to disk and the estimators cannot, so they keep the rest.
_DUCKDB_SHARE = 0.25
_LEAST_BYTES_A_THREAD = 125e6
_NO_ADDRESSES = re.compile(r"memory|alloc|failed to map|thread|temporarily unavailable", re.IGNORECASE)


@dataclass
class _Limits:
    threads: int | None = None
    memory: int | None = None


_limits = _Limits()


def thread_count() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _limits.threads or available or 1


def duckdb_settings() -> dict[str, str | int]:
    settings: dict[str, str | int] = {"threads": _limits.threads} if _limits.threads else {}
    if _limits.memory:
        share = int(_DUCKDB_SHARE * _limits.memory)
        settings = {"memory_limit": f"{share}B", "threads": min(thread_count(), int(share // _LEAST_BYTES_A_THREAD))}
    return settings


@contextmanager
def limited(threads: int | None, memory: int | None) -> Iterator[None]:
    """polars fixes its threads when it is first used, so a limit reaches it only in a process that has not used it."""
    import polars as pl
    import pyarrow as pa

    with ExitStack() as undo:
        undo.callback(vars(_limits).update, dict(vars(_limits)))
        _limits.threads, _limits.memory = threads, memory
        if threads:
            if "POLARS_MAX_THREADS" not in os.environ:
                os.environ["POLARS_MAX_THREADS"] = str(threads)
                # Left in place, it would overrule the limit of a study that a later child process builds.
                undo.callback(os.environ.pop, "POLARS_MAX_THREADS", None)
            pl.Config.reload_env_vars()
            undo.enter_context(threadpool_limits(threads))
            undo.callback(pa.set_cpu_count, pa.cpu_count())
            pa.set_cpu_count(threads)
        yield


def in_parallel(work: Callable[[_Item], _Result], items: Iterable[_Item], most: int = 8) -> list[_Result]:
    """Results in the order of `items`, and so the same for any number of threads."""
    listed = list(items)
    if len(listed) < 2:
        return list(map(work, listed))
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(min(thread_count(), most)) as pool:
        return list(pool.map(work, listed))


def address_space_fault() -> str | None:
    """The limit on this process's addresses and its remedy, if there is one."""
    if sys.platform == "win32":
        return None
    from resource import RLIM_INFINITY, RLIMIT_AS, getrlimit

    if (limit := getrlimit(RLIMIT_AS)[0]) == RLIM_INFINITY:
        return None
    return (
        f"`ulimit -v` allows this process {limit / 1e9:.1f} GB of addresses. Lift that, and limit the memory in use "
        "instead, as a container or systemd's MemoryMax does."
    )


@contextmanager
def naming_address_limit() -> Iterator[None]:
    """Each library has its own error for running out of addresses, and one of them raises no `Exception`."""
    try:
        yield
    except FairtermError:
        raise
    except BaseException as error:
        if _NO_ADDRESSES.search(repr(error)) and (fault := address_space_fault()):
            raise InputError(f"A library could not get the memory that it reserves. {fault}") from None
        raise


def peak_memory() -> int:
    """Of this process so far, in bytes; 0 where the system does not say."""
    if sys.platform == "win32":
        return 0
    from resource import RUSAGE_SELF, getrusage

    return getrusage(RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
