"""The columns of a raw table as text, after the study's recodes, and the problems that are found in them."""

import json
import re
from collections.abc import Sequence

import polars as pl

from fairterm.core.errors import InputError, Problem, listing, shorten
from fairterm.core.labels import label_key
from fairterm.inputs.cells import as_text, field, has_records
from fairterm.inputs.conventions import Conventions
from fairterm.inputs.raw import RawTable
from fairterm.study.sources import Source

MISSING_MARKS = ("", "na", "n/a", "#n/a", "n.a.", "nan", "null", "<na>", "\\n", ".", "-", "--", "?", "\N{EM DASH}")
# These could be labels, but not numbers or dates. `.a` to `.z` are the special missing values of Stata and SAS.
_MISSING_QUANTITY = r"(?i)^(none|nat|nil|missing|unknown|\.[a-z]|0000-00-00|\x{2013})$"
_SPREADSHEET_ERROR = r"^#(?:\p{Lu}[\p{Lu}/0_¡¿]{2,}[!?]|#+)$"
_BEFORE_LABEL = "\0"


def yaml_text(text: str) -> str:
    """As it is written in a study file."""
    is_plain = re.fullmatch(r"-?\w[\w./+ -]*\w|-?\w", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def recode(name: str, label: str, target: str) -> str:
    """The key of an input that a remedy names."""
    return f"values: {{{yaml_text(name)}: {{{yaml_text(shorten(label))}: {target}}}}}"


class TextColumns:
    """`usual` is how the study read its earlier inputs, and `found` gathers the same of this one."""

    def __init__(self, table: RawTable, source: Source, usual: Conventions | None = None) -> None:
        self.table, self.source = table, source
        self.usual, self.found = usual or Conventions(), Conventions(derived=list(table.derived))
        self.problems = list(table.notes)

    def has(self, name: str) -> bool:
        return name in self.table.frame

    def is_stopped(self, name: str) -> bool:
        return any(problem.record == name and problem.action == "stopped" for problem in self.problems)

    def raise_if_stopped(self) -> None:
        if messages := [problem.message for problem in self.problems if problem.action == "stopped"]:
            raise InputError("\n".join(messages))

    def note(self, name: str, problem: str, message: str) -> None:
        self._add(Problem(name, problem, f"{self.table.name}: {message}", "noted"))

    def reject(self, name: str, problem: str, where: pl.Series, cause: str) -> None:
        """Record that the cells `where` of a column stop the build, naming the first."""
        if not where.any():
            return
        rows, cells = where.fill_null(False).arg_true(), as_text(self.table.frame[name])
        column = name if self.source.waves else self.source.column_for(name)
        message = f"{self.table.place(rows[0])}: {shorten(cells[rows[0]] or '')!r} in column {column!r} {cause}"
        if len(rows) > 1:
            message += f" {len(rows):,} rows are like this, with {listing(cells[rows].unique(maintain_order=True), 5)}."
        self._add(Problem(name, problem, message))

    def _add(self, problem: Problem) -> None:
        if problem not in self.problems:
            self.problems.append(problem)

    def nulls(self, name: str, dtype: pl.DataType) -> pl.Series:
        return pl.repeat(None, self.table.frame.height, dtype=dtype, eager=True).alias(name)

    def has_settings(self, name: str) -> bool:
        return bool(self.source.values_for(name) or self.missing_values(name))

    def has_value_labels(self, name: str) -> bool:
        return has_records(self.table.frame[name]) and field(self.table.frame[name], "label").count() > 0

    def missing_values(self, name: str) -> list[str]:
        """In a derived column, such a code is a result like any other."""
        if name in self.table.derived:
            return []
        return [*(self.source.missing_values or []), *self.usual.missing_codes.get(name, [])]

    def written(self, name: str) -> pl.Series:
        cells = self.table.frame[name]
        if cells.dtype.is_nested() and not has_records(cells):
            raise InputError(f"{self.table.name}: the column {name!r} holds lists or records. Flatten it.")
        return as_text(cells)

    def text(self, name: str, *, use_value_labels: bool = False, kept: Sequence[str] = ()) -> pl.Series:
        """After the study's `values`, with null for missing. A mapped or `kept` label is never missing."""
        if not self.has(name):
            return self.nulls(name, pl.String())
        text = self.written(name)
        if self.has_settings(name) or self.has_value_labels(name):
            text = self.recoded(name, text, use_value_labels, kept)
        else:
            # Lowering the case is the slow part, and a column of labels has few to lower.
            spellings = text.unique() if text.head(1000).n_unique() < 100 else text
            marks = set(MISSING_MARKS) - set(map(label_key, kept))
            missing = spellings.filter(spellings.str.to_lowercase().is_in(list(marks)))
            text = text.set(text.is_in(missing.unique().implode()), None) if len(missing) else text
        return self.without_errors(name, text)

    def quantities(self, name: str) -> pl.Series:
        cells = self.text(name)
        return cells.set(cells.str.contains(_MISSING_QUANTITY), None)

    def without_errors(self, name: str, text: pl.Series) -> pl.Series:
        if not text.str.starts_with("#").any():
            return text
        is_error = text.str.contains(_SPREADSHEET_ERROR) & (text == self.written(name))
        cause = "is a spreadsheet's error, not a value. Mend the cell, or list it in quotes under `missing_values`."
        self.reject(name, "error_cell", is_error, cause)
        return text.set(is_error, None)

    def note_marks(self, name: str, text: pl.Series, meaning: str, only: str = "") -> None:
        """Name the marks of a missing value that the study did not list, or `only` one of them."""
        if not self.has(name) or not text.has_nulls():
            return
        stated = set(map(label_key, [*self.missing_values(name), *self.source.values_for(name)]))
        cells = self.table.frame[name].filter(text.is_null())
        blanked = field(cells, "label").fill_null(as_text(cells)).alias("mark").drop_nulls()
        for mark, count in blanked.value_counts().sort("mark").rows():
            key = label_key(mark)
            if key and key in MISSING_MARKS and key not in stated and only in ("", key):
                remedy = recode(name, mark, "its value" if only else yaml_text(mark))
                message = f"{mark!r} in {name!r} is read as missing, in {count:,} row(s). If {meaning}, set {remedy}."
                self.note(name, "mark_read_as_missing", message)

    def recoded(
        self, name: str, text: pl.Series, use_value_labels: bool = False, kept: Sequence[str] = ()
    ) -> pl.Series:
        """The study may name a cell by its code or by its value label."""
        labels = field(self.table.frame[name], "label")
        exact = {label.strip(): target for label, target in self.source.values_for(name).items()}
        loose = {label_key(label): target for label, target in exact.items()}
        kept_keys, stated = set(map(label_key, kept)), set(map(label_key, self.missing_values(name)))
        marks = {*MISSING_MARKS, *stated} - kept_keys

        def read(pair: str) -> str | None:
            code, _, label = pair.partition(_BEFORE_LABEL)
            shown = label.strip() if label and use_value_labels and label_key(code) not in kept_keys else code
            for spelling in (code, label or code):
                if label_key(spelling) in loose:
                    return exact.get(spelling, loose[label_key(spelling)])
            if label and label_key(label) in stated - kept_keys:
                return None
            return None if {label_key(code), label_key(shown)} & marks else shown

        if "" in exact:
            text = text.fill_null("")
        pairs = text + (_BEFORE_LABEL + labels).fill_null("") if labels.count() else text
        read_as = {pair: read(pair) for pair in pairs.drop_nulls().unique()}
        if codes := [pair.split(_BEFORE_LABEL)[0] for pair in read_as if _BEFORE_LABEL in pair and not read_as[pair]]:
            self.found.missing_codes[name] = sorted(codes)
        return pairs.replace_strict(read_as, default=None, return_dtype=pl.String).alias(name)
