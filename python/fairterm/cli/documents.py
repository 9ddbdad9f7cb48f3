"""`--json`: one document on standard output, however the command ends."""

import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from fairterm.core.errors import FairtermError, InputError, StorageError
from fairterm.core.resources import naming_address_limit
from fairterm.core.version import __version__
from fairterm.pipeline.runs import Row, Run

if TYPE_CHECKING:
    from fairterm.inputs.verdict import Report

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else on standard output.")]

_INTERRUPTED = 130
STATUSES = {
    0: "ok",
    1: "failed",
    2: "bad_input",
    3: "fit_failed",
    4: "busy",
    5: "storage_failed",
    6: "rejected",
    _INTERRUPTED: "interrupted",
}
_WARNING = dict.fromkeys(["problem", "basis", "product", "message", "size"]) | {"severity": "warn"}


class DocumentedCommand(TyperCommand):
    """A mistake in the command line gets its document too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        as_json = "--json" in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if as_json and hasattr(error, "format_message"):
                print_json(document(str(self.name), None, None, Run(), InputError(error.format_message())))
            raise


@contextmanager
def documented(command: str, study: Path, warehouse: Path | None, as_json: bool) -> Iterator[Run]:
    run = Run()
    if not as_json:
        yield run
        return
    try:
        with _output_to_errors(), naming_address_limit():
            yield run
    except BaseException as error:
        print_json(document(command, study, warehouse, run, error))
        raise
    print_json(document(command, study, warehouse, run, None))


def document(command: str, study: Path | None, warehouse: Path | None, run: Run, error: BaseException | None) -> Row:
    exit_code, message = _ending(error)
    findings = list(_findings(run.report)) if run.report else []
    notes = [{"problem": problem, "message": said} for problem, said in run.notes]
    return {
        "command": command,
        "status": STATUSES[exit_code],
        "exit_code": exit_code,
        "errors": message.splitlines(),
        "fairterm_version": __version__,
        "study": study and str(study),
        "name": run.name,
        "warehouse": warehouse and str(warehouse),
        "rejected_file": run.rejected and str(run.rejected),
        "run_id": run.run_id,
        "inputs": run.report.rows.to_dicts() if run.report else [],
        "findings": findings,
        "warnings": [_WARNING | each for each in (*run.warnings, *notes)],
        "limits": run.limits,
        "timings": {
            "started_at": run.started_at.isoformat(timespec="milliseconds"),
            "seconds": round((datetime.now(UTC) - run.started_at).total_seconds(), 3),
            "steps": {step: round(seconds, 3) for step, seconds in dict(run.step_seconds).items()},
        },
    }


def print_json(content: Row) -> None:
    """On one line and in ASCII, so that no log or locale can break it."""
    print(json.dumps(_finite(content), allow_nan=False), flush=True)


def _finite(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _finite(each) for key, each in part.items()}
    if isinstance(part, list):
        return [_finite(each) for each in part]
    return None if isinstance(part, float) and not math.isfinite(part) else part


def _ending(error: BaseException | None) -> tuple[int, str]:
    if error is None:
        return 0, ""
    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED, "The command was interrupted."
    if isinstance(error, FairtermError | OSError):
        return getattr(error, "exit_code", StorageError.exit_code), str(error)
    return FairtermError.exit_code, f"{type(error).__name__}: {error}"


def _findings(report: "Report") -> Iterator[Row]:
    """Problems of single records are only counted, as their messages name people and logs are widely read."""
    from fairterm.reporting.disclosure import WITH_IDS

    for (name, problem, action), found in report.problems.group_by("input", "problem", "action", maintain_order=True):
        of_wholes = found.filter(found["row_count"].is_null())
        messages = [] if problem in WITH_IDS else of_wholes["message"].to_list()
        yield {"input": name, "problem": problem, "action": action, "count": found.height, "messages": messages}


@contextmanager
def _output_to_errors() -> Iterator[None]:
    """Also what a C library or a child process, such as Spark, prints."""
    sys.stdout.flush()
    usual, stream = os.dup(1), sys.stdout
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stream.flush()
        os.dup2(usual, 1)
        os.close(usual)
