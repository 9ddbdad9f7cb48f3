"""Whether the inputs allow a build, and their problems in a few lines."""

from dataclasses import dataclass

import duckdb
import polars as pl
import pyarrow as pa

from fairterm.core.errors import InputError
from fairterm.study.warnings import PROBLEMS

_EXAMPLES = 3
_IS_EXCLUSION = pl.col("action") == pl.when(input="cells").then(pl.lit("row_excluded")).otherwise(
    pl.lit("person_excluded")
)
_PAIRED = ["people", "observations", "spells"]


@dataclass(frozen=True)
class Report:
    """The tables `input_problems` and `input_rows`, and after a build its warnings and unmet limits."""

    problems: pl.DataFrame
    rows: pl.DataFrame
    warnings: tuple[str, ...] = ()

    @classmethod
    def load(cls, problems: duckdb.DuckDBPyRelation, rows: duckdb.DuckDBPyRelation) -> "Report":
        found, counted = problems.order("input, problem, file_row, record").pl(), rows.order("input").pl()
        # Everyone seems to lack a history, or a row in people, when the other file could not be read.
        if found.filter(pl.col("input").is_in(_PAIRED), problem="unreadable").height:
            found = found.filter(~pl.col("problem").is_in(["no_history", "not_in_people", "no_birth_date"]))
            counted = counted.filter(~pl.col("input").is_in(_PAIRED))
        return cls(found, counted)

    @property
    def stops(self) -> list[str]:
        """Why no build is possible; nothing if it is."""
        return list(dict.fromkeys(line for message in self._stopping["message"] for line in message.splitlines()))

    def summary(self, examples: int = _EXAMPLES) -> list[str]:
        """Everything else: each kind of problem with its count and first examples."""
        lines = []
        others = self.problems.filter(pl.col("action") != "stopped")
        for (name, problem, action), found in others.group_by("input", "problem", "action", maintain_order=True):
            if found["person_id"].count():
                people = found["person_id"].n_unique()
                one, several = ("policy", "policies") if name == "policies" else ("person", "people")
                lines.append(f"{name}: {problem} for {people:,} {one if people == 1 else several} ({action})")
                lines += [f"  {message}" for message in found["message"].head(examples)]
            elif name == "cells" and found["file_row"].count():
                lines.append(f"{name}: {problem} for {found.height:,} row(s) ({action})")
                lines += [f"  {message}" for message in found["message"].head(examples)]
            elif problem in PROBLEMS:
                # A build has these among its warnings.
                lines += [] if self.warnings else [f"warning: {problem}: {message}" for message in found["message"]]
            else:
                lines += found["message"].head(20).to_list()
        return lines

    def refusal(self) -> str | None:
        """The message of a build that must stop. Too many exclusions come with their reasons."""
        if "too_many_excluded" in self._stopping["problem"]:
            excluding = Report(self.problems.filter(_IS_EXCLUSION), self.rows)
            return "\n".join([*self.stops, *excluding.summary(), "`fairterm check --out FILE.csv` lists them all."])
        return "\n".join(self.stops) or None

    @property
    def _stopping(self) -> pl.DataFrame:
        return self.problems.filter(pl.col("action") == "stopped")


def accept(report: Report) -> pa.Table:
    """Stop the build if its inputs do not allow it."""
    if refusal := report.refusal():
        raise InputError(refusal)
    return pa.table({"accepted": [True]})
