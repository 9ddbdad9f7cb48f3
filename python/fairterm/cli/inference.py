"""The command that infers the chances of each group."""

from pathlib import Path
from typing import Annotated

import typer

from fairterm.cli.app import Force, app, refuse_to_replace
from fairterm.core.errors import InputError


@app.command()
def infer(
    file: Annotated[Path, typer.Argument(help="A file with each person's surname and postcode.")],
    tables: Annotated[Path, typer.Option(help="The folder of census tables, in the layout of surgeo.")],
    out: Annotated[Path, typer.Option(help="The .csv or .parquet file to write.")],
    surname: Annotated[str, typer.Option(help="Its column.")] = "surname",
    postcode: Annotated[str, typer.Option(help="Its column.")] = "postcode",
    first_name: Annotated[str | None, typer.Option(help="Its column, for BIFSG.")] = None,
    identifier: Annotated[str | None, typer.Option("--id", help="Its column. Default: person_id or policy_id.")] = None,
    keep: Annotated[list[str] | None, typer.Option(help="A column to copy to the output. May be repeated.")] = None,
    merge: Annotated[list[str] | None, typer.Option(help="As in other=native,multiple. May be repeated.")] = None,
    attribute: Annotated[str, typer.Option(help="What the study is to call the groups.")] = "race",
    reading: Annotated[str, typer.Option(help='Keys of an input, as in "{sheet: customers}".')] = "{}",
    force: Force = False,
) -> None:
    """Write each person's chances of each group, from surname, postcode and optionally first name."""
    from fairterm.bisg import chances, output
    from fairterm.bisg.census import Census
    from fairterm.bisg.customers import Customers
    from fairterm.bisg.secrecy import without_quoting
    from fairterm.pipeline.files import write_frame
    from fairterm.study.loading import parse_settings

    if out.resolve() == file.resolve():
        raise InputError(f"{out} is the file to read, and would lose its names. Choose another name for --out.")
    refuse_to_replace([out], force)
    private = {"--surname": surname, "--postcode": postcode} | ({"--first-name": first_name} if first_name else {})
    with without_quoting():
        customers = Customers.read(file, private, identifier, keep or (), parse_settings(reading, "--reading"))
        census, cells = Census.read(tables, bool(first_name)), customers.private
        groups = output.merged_groups(census.surnames.groups, merge or ())
        inference = chances.infer(census, cells["--surname"], cells["--postcode"], cells.get("--first-name"))
        frame = output.chance_frame(customers, inference, groups)
        write_frame(frame, out)
    print(*output.match_report(inference), sep="\n")
    print(f"Wrote {frame.height:,} rows, for {output.input_hint(customers, out)}\nPaste this into the study:\n")
    print(output.study_section(frame, list(groups), attribute))
