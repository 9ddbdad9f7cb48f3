"""Reading a warehouse, and showing the result."""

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

from fairterm.errors import BusyError, InputError, StorageError
from fairterm.warehouse.connections import first_line, open_database

_SPREADSHEET_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?[\d.]+")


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


def query(warehouse: Path, sql: str) -> Result:
    if not warehouse.is_file():
        raise InputError(f"There is no warehouse {warehouse}. Make it with `fairterm build`.")
    try:
        database = open_database(warehouse, read_only=True)
    except duckdb.Error as error:
        if "lock" in str(error):
            raise BusyError(
                f"Another program has {warehouse} open for writing. Have it open the file read-only."
            ) from None
        raise StorageError(f"{warehouse} cannot be opened: {first_line(error)}") from None
    with database:
        try:
            cursor = database.execute(sql)
            return Result([column[0] for column in cursor.description], cursor.fetchall()) if cursor else Result([], [])
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and _SPREADSHEET_FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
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
