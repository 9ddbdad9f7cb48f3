"""Timing, peak memory and the tables that benchmarks print."""

import multiprocessing
import os
import platform
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")
_TIMED_OUT = 124


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The fewest seconds that `work` took, and its result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def in_own_process(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    """The result of `work`, and the peak memory in GB of a process that did nothing else. Needs Linux."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    result = work(*arguments)
    status = Path("/proc/self/status").read_text()
    return result, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def run_process(command: Sequence[object], most_seconds: int) -> tuple[float, float] | None:
    """The seconds and the peak memory in GB of a command, or None if it ran out of time. Needs GNU time."""
    measured = ["time", "--format", "%e %M", "timeout", most_seconds, *command]
    done = subprocess.run(list(map(str, measured)), stderr=subprocess.PIPE, text=True)
    if done.returncode == _TIMED_OUT:
        return None
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, kibibytes = done.stderr.split()[-2:]
    return float(seconds), int(kibibytes) * 1024 / 1e9


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title} ({os.cpu_count()} cores, {platform.machine()})\n")
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
