"""Commands that read a warehouse."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from fairterm.cli.app import Warehouse, app
from fairterm.core.errors import InputError


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


@app.command()
def query(
    warehouse: Warehouse,
    sql: Annotated[str | None, typer.Argument(help="The query. Without one, the tables are listed.")] = None,
    output: Annotated[Format, typer.Option("--format", help="csv and json keep every digit.")] = Format.TABLE,
) -> None:
    """Run SQL on a warehouse, read-only."""
    from fairterm.reporting import querying

    result = querying.query(warehouse, sql)
    {Format.TABLE: result.write_table, Format.CSV: result.write_csv, Format.JSON: result.write_json}[output](sys.stdout)


@app.command()
def quote(
    warehouse: Warehouse,
    applicants: Annotated[Path, typer.Argument(help="A file of applicants, or of policies.")],
    out: Annotated[Path | None, typer.Option(help="A .csv or .parquet file. Without it, CSV is printed.")] = None,
    basis: Annotated[list[str] | None, typer.Option(help="Only this basis. May be repeated.")] = None,
    product: Annotated[list[str] | None, typer.Option(help="Only this product. May be repeated.")] = None,
    declined: Annotated[Path | None, typer.Option(help="Write who is declined, and why, to this file.")] = None,
    reading: Annotated[str, typer.Option(help="Keys of an input, as in \"{decimal: ','}\".")] = "{}",
) -> None:
    """Price new applicants from the stored bases, with no refit."""
    from fairterm.pipeline.files import inert, write_frame
    from fairterm.reporting import quotes
    from fairterm.study.loading import parse_settings

    if applicants.resolve() in [path.resolve() for path in (out, declined) if path]:
        raise InputError(f"{applicants} is the input. Choose another name for the result.")
    settings = parse_settings(reading, "--reading")
    result = quotes.quote(warehouse, applicants, bases=basis or (), products=product or (), reading=settings)
    if out:
        write_frame(result.prices, out)
    else:
        sys.stdout.write(inert(result.prices).write_csv())
    if declined:
        write_frame(result.declined, declined)
    refusals = result.declined.group_by("product", "reason", maintain_order=True).len().rows()
    for line in [*result.notes, *(f"{count:,} cannot buy {name!r} ({reason})." for name, reason, count in refusals)]:
        print(line, file=sys.stderr)


@app.command()
def sql(
    warehouse: Warehouse,
    basis: Annotated[str, typer.Argument(help="A regression basis.")],
    dialect: Annotated[str, typer.Option(help="duckdb, postgres, snowflake, bigquery or spark.")] = "duckdb",
    table: Annotated[str, typer.Option(help="The table that holds the covariates and age.")] = "applicants",
    claims: Annotated[bool, typer.Option("--claims", help="The price of policies, where both kinds exist.")] = False,
    column: Annotated[list[str] | None, typer.Option(help="A column as the table spells it. May be repeated.")] = None,
    product: Annotated[str | None, typer.Option(help="Follow this product's closure and outside_range.")] = None,
) -> None:
    """Print a basis's rates as a SQL query."""
    from fairterm.reporting.reading import connect

    with connect(warehouse) as connection:
        print(connection.rate_sql(basis, dialect, table, claims=claims, columns=column or (), product=product))


@app.command()
def report(
    warehouse: Warehouse,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    charts: Annotated[bool, typer.Option(help="Without them, the report works under `ulimit -v`.")] = True,
) -> None:
    """Write the fairness report: one HTML file that works offline."""
    from fairterm.reporting import page

    page.report(warehouse, out, charts=charts)
    print(f"Wrote {out}.")


@app.command()
def export(
    warehouse: Warehouse,
    out: Annotated[Path | None, typer.Option(help="A folder, or a file that ends in .xlsx or .duckdb.")] = None,
    database: Annotated[
        str | None, typer.Option(help="In place of --out: the environment variable with the address of PostgreSQL.")
    ] = None,
    schema: Annotated[str | None, typer.Option(help="The schema of that database to publish to.")] = None,
    output: Annotated[str | None, typer.Option("--format", help="parquet, csv, xlsx or duckdb.")] = None,
    table: Annotated[list[str] | None, typer.Option(help="Only this table. May be repeated.")] = None,
    sensitive: Annotated[
        bool, typer.Option("--include-sensitive", help="Keep what can reveal a person's protected attribute.")
    ] = False,
) -> None:
    """Write the published tables for a BI tool, without anything that reveals a person's protected attribute."""
    from fairterm.reporting import export as exporting

    result = exporting.export(
        warehouse, out, database=database, schema=schema, format=output, tables=table or (), include_sensitive=sensitive
    )
    print(*result.notes, f"Wrote {len(result.tables)} tables to {out or f'the schema {schema}'}.", sep="\n")


@app.command()
def dashboard(
    export: Annotated[Path | None, typer.Argument(help="An export that is a DuckDB file.")] = None,
    database: Annotated[
        str | None, typer.Option(help="In its place: the environment variable with the address of PostgreSQL.")
    ] = None,
    schema: Annotated[str | None, typer.Option(help="The schema of that database with the export.")] = None,
    out: Annotated[Path, typer.Option(help="The ZIP file to import.")] = Path("dashboard.zip"),
) -> None:
    """Write a dashboard of an export for Apache Superset."""
    from fairterm.reporting.superset.writing import write_dashboard

    write_dashboard(out, export, database, schema)
    print(f"Wrote {out}. In Superset, import it under Dashboards.")
