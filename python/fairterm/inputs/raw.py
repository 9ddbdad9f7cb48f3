"""A table as its file holds it, and how its header is found and matched."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.labels import header_key
from fairterm.inputs.cells import as_records

HEADER_SEARCH_ROWS = 60


@dataclass
class RawTable:
    """The wanted columns that exist, under the names they were asked for.

    `header` is the whole header as written. `file_rows` numbers rows as a spreadsheet would. `files` names the file of
    each row, and `origins` its wave too. `delimiters` has each file, with None unless it is delimited text.
    `derived` has the file's columns behind each column that an expression gave. They are in `frame` as `operand_name`.
    """

    name: str
    header: list[str]
    frame: pl.DataFrame
    file_rows: pl.Series
    origins: pl.Series
    files: pl.Series
    delimiters: dict[str, str | None]
    fingerprint: str = ""
    notes: list[Problem] = field(default_factory=list)
    derived: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, name: str, header: list[str], frame: pl.DataFrame, first_row: int = 1) -> "RawTable":
        rows = pl.int_range(first_row, first_row + frame.height, eager=True)
        files = pl.repeat(name, frame.height, dtype=pl.Categorical, eager=True)
        return cls(name, header, frame, rows, files, files, {name: None})

    @classmethod
    def stacked(cls, name: str, tables: list["RawTable"], fingerprint: str) -> "RawTable":
        """The rows of several files or waves. Where a column's type differs among them, each cell keeps its own."""
        frames = [_untype_empty_columns(table.frame) for table in tables]
        for column in {column for frame in frames for column in frame.columns}:
            kinds = {frame[column].dtype for frame in frames if column in frame} - {pl.Null()}
            if len(kinds) > 1 and not all(kind.is_integer() or kind == pl.Float64 for kind in kinds):
                frames = [
                    frame.with_columns(as_records(frame[column])) if column in frame else frame for frame in frames
                ]
        return cls(
            name,
            tables[0].header,
            pl.concat(frames, how="diagonal_relaxed"),
            pl.concat([table.file_rows for table in tables]),
            pl.concat([table.origins for table in tables]),
            pl.concat([table.files for table in tables]),
            {file: delimiter for table in tables for file, delimiter in table.delimiters.items()},
            fingerprint,
            [note for table in tables for note in table.notes],
        )

    def keep(self, rows: pl.Series) -> None:
        self.frame, self.file_rows = self.frame.filter(rows), self.file_rows.filter(rows)
        self.origins, self.files = self.origins.filter(rows), self.files.filter(rows)

    def distinct(self, column: str) -> "RawTable":
        return RawTable.from_rows(self.name, self.header, self.frame[column].unique().to_frame())

    def place(self, index: int) -> str:
        return f"{self.origins[index]} row {self.file_rows[index]}"

    def note(self, problem: str, message: str) -> None:
        self.notes.append(Problem(self.name, problem, f"{self.name}: {message}", "noted"))


def operand_name(column: str) -> str:
    return f"`{column}`"


def _untype_empty_columns(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.lit(None).alias(cells.name) for cells in frame if not cells.count())


def find_columns(name: str, header: Sequence[str], wanted: Sequence[str] | None) -> dict[str, int]:
    """The position of each wanted column that exists. None wants every column that has a name."""
    by_key: dict[str, list[int]] = {}
    for position, cell in enumerate(header):
        by_key.setdefault(header_key(cell), []).append(position)
    positions = {}
    for column in [cell.strip() for cell in header if cell.strip()] if wanted is None else wanted:
        alike = by_key.get(header_key(column), [])
        matches = [position for position in alike if header[position].strip() == column] or alike
        if len(matches) > 1:
            raise InputError(
                f"{name} has {len(matches)} columns that could be {column!r}: "
                f"{listing(header[position] for position in matches)}. Rename or remove all but one."
            )
        if matches:
            positions[column] = matches[0]
    return positions


def header_score(cells: Sequence[str], wanted: Sequence[str] | None) -> tuple[int, int]:
    """How much a row looks like the header: the wanted names that it holds, then its filled cells."""
    keys = [header_key(cell) for cell in cells if cell.strip()]
    return len(set(keys) & set(map(header_key, wanted or []))), len(keys)


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str] | None, stated_row: int | None) -> int:
    """The index of the header among a table's first rows: the first that scores best, unless the study says."""
    if stated_row is not None:
        return min(stated_row, len(rows)) - 1
    scores = [header_score(row, wanted) for row in rows]
    if max(scores)[0]:
        return scores.index(max(scores))
    # Without names to look for: the first row about as full as the fullest, as a header may leave a cell empty.
    return next(index for index, (_, filled) in enumerate(scores) if filled >= 0.7 * max(scores)[1])


def note_title_rows(table: RawTable, rows_above: Sequence[Sequence[str]]) -> None:
    if any(cell.strip() for row in rows_above for cell in row):
        row = len(rows_above) + 1
        table.note(
            "title_rows", f"row {row} is the header, and the rows above it are skipped. If not, set `header_row`."
        )
