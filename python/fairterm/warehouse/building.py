"""Building a study, and checking one without building it."""

from pathlib import Path
from tempfile import TemporaryDirectory

from fairterm.inputs.verdict import Report
from fairterm.warehouse.connections import open_database
from fairterm.warehouse.dbt_runner import Progress, run_dbt
from fairterm.warehouse.replacing import DRAFT_NAME, copy_to_draft, replacing


def build(study: str | Path, warehouse: str | Path, *, progress: Progress | None = None) -> Report:
    """Build the study file into `warehouse`, and return what was found in its inputs.

    On any failure a `FairtermError` is raised and the warehouse stays as it was. dbt keeps global state, so one
    process runs one build at a time.
    """
    study = _checked(study)
    with replacing(Path(warehouse)) as draft:
        run_dbt(["build", "--exclude-resource-type", "unit_test"], study, draft, progress)
        return _report(draft)


def check(study: str | Path, warehouse: str | Path | None = None, *, progress: Progress | None = None) -> Report:
    """All problems of the study's inputs, without fitting. `warehouse` is only read, for inputs that are its tables."""
    study = _checked(study)
    with TemporaryDirectory(prefix="fairterm-check-") as scratch:
        draft = copy_to_draft(Path(warehouse), Path(scratch)) if warehouse else Path(scratch, DRAFT_NAME)
        run_dbt(["run", "--select", "+input_problems", "+input_rows"], study, draft, progress)
        return _report(draft)


def _checked(study: str | Path) -> Path:
    """Refuse a faulty study before dbt starts."""
    # The formula parser is slow to import, and only these commands need it.
    from fairterm.study.loading import load_study

    load_study(study)
    return Path(study).absolute()


def _report(draft: Path) -> Report:
    with open_database(draft, read_only=True) as database:
        return Report.load(database.table("input_problems"), database.table("input_rows"))
