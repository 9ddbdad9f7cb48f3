"""What one build or check has found so far, kept apart from its result so that it outlasts a failure."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fairterm.inputs.verdict import Report

Row = dict[str, Any]


@dataclass
class Run:
    """`limits` and `warnings` are rows of `limit_checks` and `model_warnings`.

    `notes` are the warnings about the build itself, each after its kind. `rejected` is the file of a rejected run.
    """

    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    run_id: str | None = None
    name: str | None = None
    report: "Report | None" = None
    limits: list[Row] = field(default_factory=list)
    warnings: list[Row] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)
    step_seconds: dict[str, float] = field(default_factory=dict)
    rejected: Path | None = None
