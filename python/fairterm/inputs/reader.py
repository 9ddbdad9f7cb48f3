"""Typed columns from the cells of a raw table. Whatever cannot be read, or could mean two things, is a problem."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Literal

import polars as pl

from fairterm.errors import InputError, Problem, listing, shorten, suggestion
from fairterm.inputs.dates import DateOrder, has_short_year, parse_date, proven_orders
from fairterm.inputs.numbers import DecimalMark, parse_numbers, proven_mark
from fairterm.inputs.raw import RawTable, as_text
from fairterm.labels import label_key
from fairterm.study.sources import Source

Kind = Literal["number", "category"]

MISSING_MARKS = ("", "na", "n/a", "#n/a", "n.a.", "nan", "null", "<na>", "\\n", ".", "-", "--", "?", "\N{EM DASH}")
# These could be labels, but not numbers or dates. `.a` to `.z` are the special missing values of Stata and SAS.
_MISSING_QUANTITY = r"(?i)^(none|nat|nil|missing|unknown|\.[a-z]|0000-00-00|\x{2013})$"
_PADDED = r"^0\d"


class ColumnReader:
    def __init__(self, table: RawTable, source: Source) -> None:
        self.table, self.source = table, source
        self.problems = list(table.notes)

    def has(self, name: str) -> bool:
        return name in self.table.frame

    def raise_if_stopped(self) -> None:
        if messages := [problem.message for problem in self.problems if problem.action == "stopped"]:
            raise InputError("\n".join(messages))

    def note(self, name: str, problem: str, message: str) -> None:
        self.problems.append(Problem(name, problem, f"{self.table.name}: {message}", "noted"))

    def reject(self, name: str, problem: str, where: pl.Series, cause: str) -> None:
        """Record that the cells `where` of a column stop the build, naming the first."""
        if not where.any():
            return
        rows, cells = where.fill_null(False).arg_true(), as_text(self.table.frame[name])
        column = name if self.source.waves else self.source.column_for(name)
        message = f"{self.table.place(rows[0])}: {shorten(cells[rows[0]] or '')!r} in column {column!r} {cause}"
        if len(rows) > 1:
            message += f" {len(rows):,} rows are like this, with {listing(cells[rows].unique(maintain_order=True), 5)}."
        self.problems.append(Problem(name, problem, message))

    def identifiers(self, name: str) -> pl.Series:
        cells = self.table.frame[name]
        text = as_text(cells).replace("", None)
        rounded = text.str.contains(r"^\d(?:[.,]\d+)?[eE]\+\d+$")
        if cells.dtype.is_float():
            rounded |= cells.abs() > (2**24 if cells.dtype == pl.Float32 else 2**53)
        self.reject(name, "rounded_identifier", rounded, "has lost digits as a number. Export identifiers as text.")
        return text

    def labels(self, name: str) -> pl.Series:
        """Categories. Spellings that differ only in letter case or spacing become the commonest one."""
        cells = self._cells(name, use_value_labels=True)
        counts = cells.drop_nulls().rename("label").value_counts().sort("count", "label", descending=[True, False])
        commonest: dict[str, str] = {}
        merged = {label: commonest.setdefault(label_key(label), label) for label in counts["label"]}
        if changed := {label: kept for label, kept in merged.items() if label != kept}:
            pairs = ", ".join(f"{label!r} as {kept!r}" for label, kept in list(changed.items())[:5])
            self.note(name, "labels_merged", f"in {name!r}, read {pairs}. To keep them apart, map them under `values`.")
            return cells.replace(changed)
        return cells

    def states(self, name: str, states: Sequence[str]) -> pl.Series:
        """Each label as the graph spells it."""
        by_key = {label_key(state): state for state in states}
        cells = self._cells(name, use_value_labels=True, kept=states)
        known = {label: by_key.get(label_key(label)) for label in cells.drop_nulls().unique()}
        found = cells.replace_strict(known, default=None, return_dtype=pl.String)
        unknown = cells.is_not_null() & found.is_null()
        if unknown.any():
            label = cells.filter(unknown)[0]
            cause = f"is not one of the states {listing(states)}.{suggestion(label, states)}"
            remedy = f"Add it to `transitions`, or map it: values: {{{name}: {{{shorten(label)}: a state, or null}}}}."
            self.reject(name, "unknown_state", unknown, f"{cause} {remedy}")
        return found

    def numbers(self, name: str, remedy: str = "") -> pl.Series:
        if not self.has(name):
            return self._nulls(name, pl.Float64())
        cells = self.table.frame[name]
        if cells.dtype.is_numeric() and cells.dtype != pl.Float32 and not self._has_settings(name):
            numbers = cells.cast(pl.Float64).fill_nan(None)
            self.reject(name, "not_a_number", numbers.is_infinite(), "is not finite. Correct it.")
            return numbers
        if (plain := self._plain_numbers(name)) is not None:
            return plain
        cells = self._quantities(name)
        numbers = parse_numbers(cells, self._decimal_mark(name, cells))
        cause = f"is not a number. Correct it, or list it under `missing_values`{remedy}."
        self.reject(name, "not_a_number", cells.is_not_null() & numbers.is_null(), cause)
        return numbers

    def covariate(self, name: str, kind: Kind | None = None, *, only_as_category: bool = False) -> pl.Series:
        """Numbers or labels, as the study says, else as `kind` says, else as most cells are."""
        kind = self.source.types.get(name) or kind
        plain = None if kind or name in self.table.value_labels else self._plain_numbers(name)
        if plain is not None and not self.table.frame[name].str.contains(_PADDED).any():
            return plain
        kind = kind or self._infer_kind(name, only_as_category)
        remedy = f", or read the column as labels with types: {{{name}: category}}"
        return self.labels(name) if kind == "category" else self.numbers(name, remedy)

    def dates(self, name: str) -> pl.Series:
        if not self.has(name):
            return self._nulls(name, pl.Date())
        cells = self.table.frame[name]
        if cells.dtype in (pl.Date, pl.Datetime) and not self._has_settings(name):
            return cells.dt.date()
        cells = self._quantities(name)
        if cells.str.contains(r"^\d{4}-\d\d-\d\d$").all():
            dates = cells.str.to_date("%Y-%m-%d", strict=False)
        else:
            dates = self._written_dates(name, cells)
        if not any(problem.record == name and problem.action == "stopped" for problem in self.problems):
            cause = "is not a date. Correct it, or list it under `missing_values`."
            self.reject(name, "not_a_date", cells.is_not_null() & dates.is_null(), cause)
        return dates

    def times(self, name: str) -> pl.Series:
        """Numbers or dates, as numbers that sort alike."""
        is_number = not self.table.frame[name].dtype.is_temporal() and self._infer_kind(name, False) == "number"
        return self.numbers(name) if is_number else self.dates(name).cast(pl.Int32).cast(pl.Float64)

    def _nulls(self, name: str, dtype: pl.DataType) -> pl.Series:
        return pl.repeat(None, self.table.frame.height, dtype=dtype, eager=True).alias(name)

    def _plain_numbers(self, name: str) -> pl.Series | None:
        """The column, if every cell is a number that can be read in only one way."""
        cells, has_points = self.table.frame[name], self.source.decimal != "," and self.table.delimiter in (",", None)
        if cells.dtype != pl.String or self._has_settings(name) or not has_points:
            return None
        if cells.head(1).cast(pl.Float64, strict=False).null_count() > cells.head(1).null_count():
            return None
        numbers = cells.cast(pl.Float64, strict=False)
        return numbers if numbers.null_count() == cells.null_count() and numbers.is_finite().all() else None

    def _has_settings(self, name: str) -> bool:
        return name in self.source.values or bool(self.source.missing_values)

    def _cells(self, name: str, *, use_value_labels: bool = False, kept: Sequence[str] = ()) -> pl.Series:
        """Text after the study's `values`, with null for missing. A mapped or `kept` label is never missing."""
        if not self.has(name):
            return self._nulls(name, pl.String())
        if self.table.frame[name].dtype.is_nested():
            raise InputError(f"{self.table.name}: the column {name!r} holds lists or records. Flatten it.")
        text = as_text(self.table.frame[name])
        marks = {*MISSING_MARKS, *map(label_key, self.source.missing_values or [])} - set(map(label_key, kept))
        value_labels = self.table.value_labels.get(name, {}) if use_value_labels else {}
        if not self._has_settings(name) and not value_labels:
            # Lowering the case is the slow part, and a column of labels has few to lower.
            spellings = text.unique() if text.head(1000).n_unique() < 100 else text
            missing = spellings.filter(spellings.str.to_lowercase().is_in(list(marks)))
            return text.set(text.is_in(missing.unique().implode()), None) if len(missing) else text

        exact = {label.strip(): target for label, target in self.source.values.get(name, {}).items()}
        loose = {label_key(label): target for label, target in exact.items()}

        def read(cell: str) -> str | None:
            labelled = cell if cell in kept else value_labels.get(cell, cell)
            for spelling in (cell, labelled):
                if label_key(spelling) in loose:
                    return exact.get(spelling, loose[label_key(spelling)])
            return None if {label_key(cell), label_key(labelled)} & marks else labelled.strip()

        cells = {cell: read(cell) for cell in text.drop_nulls().unique()}
        return text.replace_strict(cells, default=None, return_dtype=pl.String)

    def _quantities(self, name: str) -> pl.Series:
        cells = self._cells(name)
        return cells.set(cells.str.contains(_MISSING_QUANTITY), None)

    def _has_only_words(self, name: str) -> bool:
        """Whether no cell could be a number and some cell is a label, which the distinct cells show at less cost."""
        distinct = replace(self.table, frame=self.table.frame[name].unique().to_frame())
        cells = ColumnReader(distinct, self.source)._quantities(name)
        return cells.count() > 0 and not cells.str.contains(r"\d").any()

    def _infer_kind(self, name: str, only_as_category: bool) -> Kind:
        value_labels = self.table.value_labels.get(name)
        if self.table.frame[name].dtype.is_numeric() and name not in self.source.values and not value_labels:
            return "number"
        if not value_labels and self._has_only_words(name):
            return "category"
        cells = self._quantities(name)
        if value_labels and name not in self.source.values and cells.is_in(list(value_labels)).all():
            return "category"
        readable = parse_numbers(cells, ".").count()
        if readable < cells.count():
            readable = max(readable, parse_numbers(cells, ",").count())
        padded = cells.str.contains(_PADDED)
        if only_as_category:
            return "number" if readable == self._cells(name).count() and not padded.any() else "category"
        if 2 * readable < cells.count():
            return "category"
        cause = f"has a leading zero, like a code. Say which it is: types: {{{name}: category}}, or number."
        self.reject(name, "code_or_number", padded, cause)
        return "number"

    def _decimal_mark(self, name: str, cells: pl.Series) -> DecimalMark:
        if self.table.frame[name].dtype.is_numeric():
            return "."
        if self.source.decimal:
            return self.source.decimal
        has_commas = cells.str.contains(",", literal=True).any()
        if not has_commas and self.table.delimiter in (",", None):
            return "."
        if mark := proven_mark(cells):
            return mark
        ambiguous = parse_numbers(cells, ".") != parse_numbers(cells, ",")
        if not ambiguous.any():
            return "."
        others = (other for other in self.table.frame if other.dtype == pl.String and other.name != "person_id")
        marks = {mark for other in others if (mark := proven_mark(other.str.strip_chars()))}
        if len(marks) == 1:
            return marks.pop()
        if has_commas or self.table.delimiter == ";":
            cause = 'could have a decimal mark or a thousands separator. Set `decimal` to "." or ",".'
            self.reject(name, "ambiguous_number", ambiguous, cause)
        else:
            example = cells.filter(ambiguous)[0]
            self.note(
                name, "decimal_assumed", f'the point in {example!r} is read as decimal. If not, set decimal: ",".'
            )
        return "."

    def _written_dates(self, name: str, cells: pl.Series) -> pl.Series:
        counted = cells.str.contains(r"^-?\d{1,7}(\.\d+)?$")
        written = cells.filter(~counted).unique(maintain_order=True).to_list()
        latest_year = self.source.latest_year
        if short := [text for text in written if has_short_year(text) and latest_year is None]:
            cause = "has a two-digit year. Set `latest_year` to the latest year that one can mean, and `date_order`."
            self.reject(name, "two_digit_year", cells.is_in(short), cause)
        order = self.source.date_order or self._date_order(name, cells, written)
        parsed = {text: parse_date(text, order, latest_year) for text in written}
        dates = cells.replace_strict(parsed, default=None, return_dtype=pl.Date)
        if self.source.date_origin is None:
            cause = "may count days. Set `date_origin`: 1899-12-30 for Excel, 1960-01-01 for SAS and Stata."
            self.reject(name, "day_count", counted, cause)
            return dates
        days = cells.set(~counted, None).cast(pl.Float64).floor() + (self.source.date_origin - date(1970, 1, 1)).days
        return dates.fill_null(days.cast(pl.Int32).cast(pl.Date))

    def _date_order(self, name: str, cells: pl.Series, written: list[str]) -> DateOrder:
        """Day or month first, as the column proves, or else the file's other dates."""
        year = self.source.latest_year
        ambiguous = [text for text in written if parse_date(text, "dmy", year) != parse_date(text, "mdy", year)]
        if not ambiguous:
            return "dmy"
        others = (other for other in self.table.frame if other.dtype == pl.String and other.name.endswith("date"))
        proofs = proven_orders(written) or proven_orders(
            text for other in others for text in other.drop_nulls().str.strip_chars().unique()
        )
        if len(proofs) == 1:
            return next(iter(proofs))
        cause = "could have the day or the month first. Set `date_order` to dmy or mdy."
        if proofs:
            cause = f"is among dates in both orders ({listing(proofs.values())}). Write all dates one way."
        self.reject(name, "ambiguous_date", cells.is_in(ambiguous), cause)
        return "dmy"
