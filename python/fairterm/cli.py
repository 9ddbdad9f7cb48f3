"""The `fairterm` command."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich import progress as bars
from rich.console import Console

from fairterm.errors import FairtermError, InputError, StorageError
from fairterm.inputs.verdict import Report
from fairterm.version import __version__
from fairterm.warehouse import building, querying
from fairterm.warehouse.dbt_runner import Progress

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.yml", help="The study file.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Log each step as it starts.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]

_TABLES = """
    select table_name, estimated_size as rows, comment as description
    from duckdb_tables() where schema_name = 'main' order by table_name
"""
_HEADLINE = """
    select product, basis, protected_group as "group", people, mean_premium, ratio_to_reference, ratio_within_age
    from fairness_groups order by all
"""


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fairterm {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Fair pricing of long-term insurance with dbt and DuckDB.

    Exit codes: 0 done, 1 a model or test failed, 2 the command, study or data must change, 3 a fit did not converge,
    4 the warehouse is busy, 5 a file cannot be written or replaced, 130 interrupted.
    """


@app.command()
def build(
    study: StudyFile,
    warehouse: Annotated[Path, typer.Option(help="The DuckDB file to make or renew.")] = Path("fairterm.duckdb"),
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print nothing but errors.")] = False,
    verbose: Verbose = False,
) -> None:
    """Build a study. The warehouse is replaced only once every model and test has passed."""
    started = time.monotonic()
    with _progress(verbose, quiet) as progress:
        report = building.build(study, warehouse, progress=progress)
    if quiet:
        return
    _print_report(report, examples=1)
    headline = querying.query(warehouse, _HEADLINE)
    if headline.rows and sys.stdout.isatty():
        print()
        headline.write_table(sys.stdout)
        print()
    print(f"Built {warehouse} in {time.monotonic() - started:.0f} s.")


@app.command()
def check(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(help="Write every problem to this CSV file.")] = None,
    warehouse: Annotated[Path | None, typer.Option(help="The warehouse whose tables are inputs, if any are.")] = None,
    verbose: Verbose = False,
) -> None:
    """Report all problems of a study and its data, without fitting."""
    with _progress(verbose) as progress:
        report = building.check(study, warehouse, progress=progress)
    _print_report(report, examples=3)
    if out:
        with out.open("w", newline="", encoding="utf-8") as file:
            querying.Result(report.problems.columns, report.problems.rows()).write_csv(file)
    if report.stops:
        raise InputError("\n".join(report.stops))
    print("Nothing stops a build.")


@app.command()
def query(
    warehouse: Annotated[Path, typer.Argument(help="The DuckDB file.")],
    sql: Annotated[str | None, typer.Argument(help="The query. Without one, the tables are listed.")] = None,
    output: Annotated[Format, typer.Option("--format", help="csv and json keep every digit.")] = Format.TABLE,
) -> None:
    """Run SQL on a warehouse, read-only."""
    result = querying.query(warehouse, sql or _TABLES)
    {Format.TABLE: result.write_table, Format.CSV: result.write_csv, Format.JSON: result.write_json}[output](sys.stdout)


@app.command()
def init(
    files: Annotated[list[Path], typer.Argument(help="Files of people, histories or applicants.")],
    out: Annotated[Path, typer.Option(help="The study file to write.")] = Path("study.yml"),
    force: Force = False,
) -> None:
    """Write a commented starter study from the columns of some files."""
    from fairterm.study.starter import starter_study

    _refuse_to_replace([out], force)
    out.write_text(starter_study(files, out.absolute().parent), encoding="utf-8")
    print(f"Wrote {out}. Read its guesses, then run: fairterm check {out}")


@app.command()
def simulate(
    folder: Annotated[Path, typer.Argument(help="Where to write the data and its study.")],
    people: Annotated[int, typer.Option(min=1, help="How many people.")] = 4000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same files.")] = 1,
    exact: Annotated[bool, typer.Option("--exact", help="Write exact spells, not two-yearly interviews.")] = False,
    force: Force = False,
) -> None:
    """Write a synthetic ageing panel, its true coefficients and a study."""
    from fairterm.simulation.files import file_names, write_simulation

    _refuse_to_replace([folder / name for name in file_names(exact)], force)
    write_simulation(folder, people, seed, exact)
    print(f"Wrote {people:,} synthetic people. Next: fairterm build {folder / 'study.yml'}")


def main() -> None:
    # A scheduler stops a job with SIGTERM. Treating it as Ctrl-C lets the build clean up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app()
    except (FairtermError, OSError) as error:
        sys.stdout.flush()
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", StorageError.exit_code))


def _refuse_to_replace(paths: list[Path], force: bool) -> None:
    if not force and (existing := [path for path in paths if path.exists()]):
        raise InputError(f"{existing[0]} exists. Choose another name, or pass --force to replace it.")


def _print_report(report: Report, examples: int) -> None:
    for row in report.rows.iter_rows(named=True):
        print(
            f"{row['input']}: {row['rows_in']:,} rows in, {row['rows_used']:,} used, {row['rows_excluded']:,} excluded"
        )
    for line in report.summary(examples):
        print(line)


@contextmanager
def _progress(verbose: bool, quiet: bool = False) -> Iterator[Progress | None]:
    if verbose:
        yield lambda step: print(f"{time.strftime('%H:%M:%S')} {step}", file=sys.stderr, flush=True)
    elif quiet or not sys.stderr.isatty():
        yield None
    else:
        columns = (
            bars.SpinnerColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("step {task.completed}: {task.description}"),
        )
        with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task("starting dbt", total=None)
            yield lambda step: display.update(task, description=step, advance=1)
