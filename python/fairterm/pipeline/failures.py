"""Why a run of dbt failed, as an error of ours."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

from fairterm.core.errors import FairtermError, InputError, LimitError, StorageError
from fairterm.pipeline.connections import DAMAGE

_STORAGE_FAULT = re.compile(r"No space left|File too large|Disk quota exceeded|IO Error|Could not write file")
_GATES = ("limits_are_kept", "no_warning_fails")
_collecting: list[list[FairtermError]] = []


@contextmanager
def handed_errors() -> Iterator[list[FairtermError]]:
    """What the Python models raise during the block, of which dbt itself keeps only the text."""
    _collecting.append([])
    try:
        yield _collecting[-1]
    finally:
        _collecting.pop()


def hand_over(error: FairtermError) -> None:
    """Under plain dbt no one collects it."""
    if _collecting:
        # A copy has no traceback, whose frames would hold the database open.
        _collecting[-1].append(copy(error))


def error_of(outcome: Any) -> FairtermError:
    """For a run that failed though no model handed an error over."""
    results = [] if outcome.exception else outcome.result.results
    failed = [result for result in results if result.status in ("error", "fail")]
    if failed and all(result.node.name in _GATES and result.status == "fail" for result in failed):
        return LimitError("A limit under `audit.limits` is not kept, or a warning under `warnings.fail` is raised.")
    details = "\n".join(f"{result.node.name}: {result.message}" for result in failed)
    return error_from_text(details or str(outcome.exception))


def error_from_text(details: str) -> FairtermError:
    """DuckDB's own errors come through dbt as text alone."""
    if fault := next((line for line in details.splitlines() if DAMAGE.search(line)), None):
        return StorageError(
            f"The warehouse is damaged: {fault.strip()} Restore it from a backup, or move it away and build again."
        )
    if fault := next((line for line in details.splitlines() if _STORAGE_FAULT.search(line)), None):
        return StorageError(f"The build could not write its files: {fault.strip()} Free some space and run it again.")
    if fault := next((line for line in details.splitlines() if "Out of Memory Error" in line), None):
        return InputError(f"DuckDB needs more memory than it may take: {fault.strip()} Raise `engine.memory_limit`.")
    return FairtermError(f"A model or test of the dbt project failed.\n{details}")
