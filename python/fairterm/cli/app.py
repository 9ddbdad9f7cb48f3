"""What all commands share. Each imports its libraries when it runs, so that none waits for those of another."""

from pathlib import Path
from typing import Annotated

import typer

from fairterm.core.errors import InputError
from fairterm.core.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Warehouse = Annotated[Path, typer.Argument(help="The DuckDB file. FILE#SCHEMA names one of several copies in it.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there.")]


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
    4 the warehouse is busy, 5 a file cannot be written or replaced, 6 a limit of the audit is not kept,
    130 interrupted.
    """


def refuse_to_replace(paths: list[Path], force: bool) -> None:
    if not force and (existing := [path for path in paths if path.exists()]):
        raise InputError(f"{existing[0]} exists. Choose another name, or pass --force to replace it.")
