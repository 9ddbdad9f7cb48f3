"""Commands that write, check and build a study."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich import progress as bars
from rich.console import Console

from fairterm.cli.app import Force, app, refuse_to_replace
from fairterm.cli.documents import AsJson, DocumentedCommand, documented
from fairterm.core.errors import InputError
from fairterm.pipeline.dbt_runner import Progress

if TYPE_CHECKING:
    from fairterm.inputs.verdict import Report

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.yml", help="The study file.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Log each step as it starts.")]
Engine = Annotated[Literal["duckdb", "spark"] | None, typer.Option(help="Overrides the study's engine.")]

_HEADLINE = """
    select product, basis, protected_group as "group", people, mean_premium, ratio_to_reference, ratio_within_age
    from fairness_groups order by all
"""


@app.command(cls=DocumentedCommand)
def build(
    study: StudyFile,
    warehouse: Annotated[Path, typer.Option(help="The DuckDB file to make or renew.")] = Path("fairterm.duckdb"),
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only errors, warnings and unmet limits.")] = False,
    engine: Engine = None,
    verbose: Verbose = False,
    as_json: AsJson = False,
) -> None:
    """Build a study. The warehouse is replaced only once every model and test has passed."""
    started = time.monotonic()
    with documented("build", study, warehouse, as_json) as run, _progress(verbose, quiet) as progress:
        from fairterm.pipeline import building
        from fairterm.reporting import querying

        report = building.build(study, warehouse, engine=engine, progress=progress, run=run)
    for warning in report.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if quiet or as_json:
        return
    _print_report(report, examples=1)
    headline = querying.query(warehouse, _HEADLINE)
    if headline.rows and sys.stdout.isatty():
        print()
        headline.write_table(sys.stdout)
        print()
    print(f"Built {warehouse} in {time.monotonic() - started:.0f} s.")


@app.command(cls=DocumentedCommand)
def check(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(help="Write every problem to this CSV file.")] = None,
    warehouse: Annotated[Path | None, typer.Option(help="The warehouse whose tables are inputs, if any are.")] = None,
    engine: Engine = None,
    verbose: Verbose = False,
    as_json: AsJson = False,
) -> None:
    """Report all problems of a study and its data, without fitting."""
    with documented("check", study, warehouse, as_json) as run:
        from fairterm.pipeline import building
        from fairterm.pipeline.files import write_frame

        with _progress(verbose) as progress:
            report = building.check(study, warehouse, engine=engine, progress=progress, run=run)
        if not as_json:
            _print_report(report, examples=3)
        for _, note in run.notes:
            print(f"warning: {note}", file=sys.stderr)
        if out:
            write_frame(report.problems, out)
        if report.stops:
            raise InputError("\n".join(report.stops))
    if not as_json:
        print("Nothing stops a build.")


@app.command()
def init(
    files: Annotated[
        list[Path], typer.Argument(help="Files of lives, cells, policies, people, histories or applicants.")
    ],
    out: Annotated[Path, typer.Option(help="The study file to write.")] = Path("study.yml"),
    force: Force = False,
) -> None:
    """Write a commented starter study from the columns of some files."""
    from fairterm.cli.starter import write_starter

    refuse_to_replace([out], force)
    write_starter(files, out)


@app.command()
def simulate(
    folder: Annotated[Path, typer.Argument(help="Where to write the data and its study.")],
    people: Annotated[int, typer.Option(min=1, help="How many people.")] = 4000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same files.")] = 1,
    exact: Annotated[bool, typer.Option("--exact", help="Write exact spells, not two-yearly interviews.")] = False,
    force: Force = False,
) -> None:
    """Write a synthetic ageing panel, its true coefficients, a mortality table and a study."""
    from fairterm.simulation.files import file_names, write_simulation

    refuse_to_replace([folder / name for name in file_names(exact)], force)
    write_simulation(folder, people, seed, exact)
    print(f"Wrote {people:,} synthetic people. Next: fairterm build {folder / 'study.yml'}")


def _print_report(report: "Report", examples: int) -> None:
    for row in report.rows.iter_rows(named=True):
        print(
            f"{row['input']}: {row['rows_in']:,} rows in, {row['rows_used']:,} used, {row['rows_excluded']:,} excluded"
        )
    for line in report.summary(examples):
        print(line)


@contextmanager
def _progress(verbose: bool, quiet: bool = False) -> Iterator[Progress | None]:
    if verbose:
        yield lambda step: print(f"{time.strftime('%H:%M:%S')} {step}\n", end="", file=sys.stderr, flush=True)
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
