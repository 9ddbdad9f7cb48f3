"""The limits that a build does not meet and the warnings that it raises, in words."""

from pathlib import Path

import polars as pl

from fairterm.core.databases import open_database
from fairterm.core.errors import listing
from fairterm.pipeline.connections import WORKING
from fairterm.pipeline.runs import Run
from fairterm.study.audit import DECISION_BASIS

_BOUNDS = (("at least", "minimum"), ("at most", "maximum"))
_UNMEASURED = {
    "suppressed": "is not checked, as the group is smaller than `audit.min_group_size`",
    "not_comparable": "is not checked, as the basis has nothing to be compared with. `frontier` says why",
    "not_measured": "has no value. Check those names, and that the study gives this measure",
}
RAISED = f"{WORKING}.raised_warnings"
FAILED_LIMITS = "severity = 'fail' and status in ('breached', 'not_measured')"
FAILED_WARNINGS = "severity = 'fail'"
_UNCHANGED = "The warehouse is left as it was. To build it all the same,"


def read_gates(warehouse: Path, run: Run) -> None:
    run.limits = _rows(warehouse, "limit_checks", "true").to_dicts()
    run.warnings = _rows(warehouse, RAISED, "true").sort("problem", "product", "basis").to_dicts()


def what_to_heed(warehouse: Path) -> list[str]:
    return _warnings(_rows(warehouse, RAISED, "true")) + _limits(_rows(warehouse, "limit_checks", "status != 'met'"))


def why_it_failed(warehouse: Path) -> str:
    limits = _limits(_rows(warehouse, "limit_checks", FAILED_LIMITS))
    warnings = _warnings(_rows(warehouse, RAISED, FAILED_WARNINGS))
    remedies = ["give the limit `severity: warn`"] if limits else []
    remedies += ["leave the warning out of `warnings.fail`"] if warnings else []
    return "\n".join([*warnings, *limits, f"{_UNCHANGED} {' and '.join(remedies)}."])


def _rows(warehouse: Path, table: str, condition: str) -> pl.DataFrame:
    with open_database(warehouse, read_only=True) as database:
        return database.table(table).filter(condition).pl()


def _warnings(rows: pl.DataFrame) -> list[str]:
    """The largest of each problem, as the bases and products mostly share it."""
    lines = []
    largest_first = rows.sort("problem", -pl.col("size").abs(), "basis", "product")
    for (problem,), own in largest_first.group_by("problem", maintain_order=True):
        places = [f"{key} {listing(own[key][:1])}" for key in ("basis", "product") if own[key][0] is not None]
        others = f" `model_warnings` has {own.height - 1} more of this kind." if own.height > 1 else ""
        lines.append(f"{', '.join([problem, *places])}: {own['message'][0]}{others}")
    return lines


def _limits(checks: pl.DataFrame) -> list[str]:
    lines = []
    for row in checks.iter_rows(named=True):
        bounds = " and ".join(f"{word} {row[key]:g}" for word, key in _BOUNDS if row[key] is not None)
        found = _UNMEASURED.get(row["status"]) or f"is {row['value']:.4g}, but must be {bounds}"
        place = f"group {row['protected_group']!r}, product {row['product']!r}, basis {row['basis']!r}"
        if row["basis"] == DECISION_BASIS:
            place = f"group {row['protected_group']!r}, decision {row['product']!r}"
            found += ". If it does, `decision_metrics` has the reason" if row["status"] == "not_measured" else ""
        lines.append(f"audit.limits.{row['limit_name']}: {row['metric']} of {place} {found}.")
    return lines
