"""The command that compares two warehouses or bases."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from fairterm.cli.app import app
from fairterm.cli.documents import print_json

_SIDE = "A warehouse, the file of a rejected run, or a basis file."


@app.command()
def compare(
    before: Annotated[Path, typer.Argument(help=_SIDE)],
    after: Annotated[Path | None, typer.Argument(help="Likewise. Leave it out for two bases of one warehouse.")] = None,
    basis: Annotated[str | None, typer.Option(help="Only this basis.")] = None,
    to: Annotated[str | None, typer.Option(help="The basis of the later side, if it has another name.")] = None,
    product: Annotated[list[str] | None, typer.Option(help="Only this product. May be repeated.")] = None,
    on: Annotated[Path | None, typer.Option(help="The warehouse whose people two basis files price.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every band of age and every measure.")] = False,
    output: Annotated[Literal["table", "json"], typer.Option("--format", help="json has every row.")] = "table",
    sensitive: Annotated[
        bool, typer.Option("--include-sensitive", help="Keep figures from which a small group's could be found.")
    ] = False,
) -> None:
    """Show who pays more, by how much, and how each gap moved."""
    from fairterm.reporting.comparison import comparing
    from fairterm.reporting.comparison.sides import HEADLINE
    from fairterm.reporting.querying import Result

    found = comparing.compare(
        before, after, basis=basis, to=to, products=product or (), on=on, include_sensitive=sensitive
    )
    if output == "json":
        print_json({"shifts": found.shifts.to_dicts(), "gaps": found.gaps.to_dicts(), "notes": found.notes})
        return
    shifts, gaps = found.shifts.drop("people_of"), found.gaps
    if not everything:
        shifts = shifts.filter(age_band="all").drop("age_band")
        gaps = gaps.filter(gaps["metric"].is_in([*HEADLINE, "adverse_impact_ratio"]))
    # Money and ratios need different decimals, and so different tables.
    tables = {"Who pays more, among the same people": shifts}
    for (metric,), rows in gaps.group_by("metric", maintain_order=True):
        tables[f"How {metric} moved"] = rows.drop("metric")
    for title, rows in tables.items():
        if rows.height:
            print(f"{title}:")
            Result(rows.columns, rows.rows()).write_table(sys.stdout)
            print()
    for note in found.notes:
        print(note)
