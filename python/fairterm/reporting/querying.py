"""Querying a warehouse, and showing the result."""

import csv
import json
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

import duckdb
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fairterm.core.errors import InputError
from fairterm.pipeline.connections import naming_damage, open_warehouse
from fairterm.pipeline.copies import catalog, show_whole_file
from fairterm.pipeline.files import PLAIN_NUMBER, SPREADSHEET_FORMULA

_TABLES = """
    select distinct table_name, estimated_size as rows, table_description as description
    from {} where schema_name = 'main' order by table_name
"""


@dataclass(frozen=True)
class Result:
    columns: list[str]
    rows: list[tuple[Any, ...]]

    def write_csv(self, out: TextIO) -> None:
        """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        writer = csv.writer(out, lineterminator="\n")
        writer.writerows([_inert(cell) for cell in row] for row in [self.columns, *self.rows])

    def write_json(self, out: TextIO) -> None:
        records = [dict(zip(self.columns, row, strict=True)) for row in self.rows]
        json.dump(records, out, ensure_ascii=False, default=lambda cell: float(cell) if _is_number(cell) else str(cell))
        out.write("\n")

    def write_table(self, out: TextIO) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        cells = []
        for position, name in enumerate(self.columns):
            column = [row[position] for row in self.rows]
            table.add_column(Text(name), justify="right" if any(map(_is_number, column)) else "left")
            cells.append(_shown(column))
        for row in zip(*cells, strict=True):
            table.add_row(*map(Text, row))
        # Wide enough that no figure is ever cut short to fit the screen.
        console = Console(file=out, width=10_000)
        with console.capture() as captured:
            console.print(table)
        out.writelines(line.rstrip() + "\n" for line in captured.get().splitlines())


def query(warehouse: Path, sql: str | None = None) -> Result:
    """Without `sql`, the tables are listed."""
    with open_warehouse(warehouse, or_rejected=True) as database:
        try:
            with naming_damage(warehouse):
                if sql:
                    show_whole_file(database, sql)
                cursor = database.execute(sql or _TABLES.format(catalog(database)))
                if not cursor:
                    return Result([], [])
                return Result([column[0] for column in cursor.description], cursor.fetchall())
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and re.search(SPREADSHEET_FORMULA, cell) and not re.search(PLAIN_NUMBER, cell)
    return f"'{cell}" if is_formula else cell


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)


def _shown(column: list[Any]) -> list[str]:
    """Floats of a column share their decimals, so that they line up."""
    largest = max((abs(cell) for cell in column if isinstance(cell, float)), default=0.0)
    decimals = 2 if largest >= 50 else 4

    def show(cell: Any) -> str:
        if isinstance(cell, float):
            return f"{cell:.3g}" if 0 < abs(cell) < 10 ** (2 - decimals) else f"{cell:,.{decimals}f}"
        return "" if cell is None else str(cell)

    return [show(cell) for cell in column]
