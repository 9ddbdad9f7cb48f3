"""The threads and memory that this process may use, and work spread over those threads."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# DuckDB can spill to disk and the estimators cannot, so they keep the rest.
_DUCKDB_SHARE = 0.25
_LEAST_BYTES_A_THREAD = 125e6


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


def peak_memory() -> int:
    """Of this process so far, in bytes; 0 where the system does not say."""
    if sys.platform == "win32":
        return 0
    from resource import RUSAGE_SELF, getrusage

    return getrusage(RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
