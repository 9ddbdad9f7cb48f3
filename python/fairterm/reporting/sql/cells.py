"""A table's cells in SQL, read as a quote reads them: through the study's `values` and `missing_values`.

Every column is read from its text, as the query cannot know its type. That also makes a single-precision 29.1 the
29.1 that it shows.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest
from typing import Any

import ibis
import polars as pl

from fairterm.core.labels import TRUTH_KEYS
from fairterm.formula.compiling import LabelColumn, position_of
from fairterm.formula.sql_numbers import number, only_if
from fairterm.inputs.columns import MISSING_MARKS
from fairterm.inputs.numbers import parse_numbers
from fairterm.reporting.sql.dialects import Dialect
from fairterm.reporting.sql.labels import WHITE_SPACE, key_steps, matches, sql_key
from fairterm.study.sources import Source

# The lengths keep a number within a double, beyond which PostgreSQL's cast raises an error.
_NUMBER = "[+-]?([0-9]{1,40}([.][0-9]{0,99})?|[.][0-9]{1,99})([eE][+-]?0?[0-9]{1,2})?"
# Before three digits, a comma could separate thousands.
_WITH_DECIMAL_COMMA = "[+-]?[0-9]+,([0-9]{1,2}|[0-9]{4,})"
_TEXT_TYPES = "char|CHAR|text|string|STRING|ENUM"


@dataclass(frozen=True)
class Wanted:
    """The table's `column`, which holds numbers if `labels` is None."""

    column: str
    labels: tuple[str, ...] | None
    is_derived: bool = False


def read_cells(
    table: Any, wanted: Mapping[str, Wanted], source: Source, dialect: Dialect
) -> tuple[Any, dict[str, Any]]:
    """The table with working columns, and by name each column of doubles or of labels. A missing cell is NULL."""
    readers = [
        _Reader(f"_fairterm_{position}", each, source.values_for(name), source, dialect)
        for position, (name, each) in enumerate(wanted.items())
    ]
    table = dialect.with_columns(table, {each.text: each.trimmed(table) for each in readers})
    table = dialect.with_columns(table, {each.key: table[each.text] for each in readers})
    for steps in zip_longest(*(key_steps(each.keys(), dialect) for each in readers)):
        pairs = zip(readers, steps, strict=True)
        table = dialect.with_columns(table, {each.key: step(table[each.key]) for each, step in pairs if step})
    table = dialect.with_columns(table, {each.value: each.read(table) for each in readers})
    return table, {name: each.result(table) for name, each in zip(wanted, readers, strict=True)}


class _Reader:
    def __init__(
        self, prefix: str, wanted: Wanted, recodes: Mapping[str, str | None], source: Source, dialect: Dialect
    ) -> None:
        self.text, self.key, self.value = (f"{prefix}_{each}" for each in ("text", "key", "value"))
        self.wanted, self.source, self.dialect = wanted, source, dialect
        self.recodes = {label.strip(): target for label, target in recodes.items()}
        self.missing = [] if wanted.is_derived else list(source.missing_values or [])

    def keys(self) -> list[str]:
        return list(dict.fromkeys(map(sql_key, [*(self.wanted.labels or ()), *self.missing, *self.recodes])))

    def trimmed(self, table: Any) -> Any:
        padding = self.dialect.literal(f"^{WHITE_SPACE}+|{WHITE_SPACE}+$")
        return self.dialect.text(table[self.wanted.column]).re_replace(padding, "")

    def read(self, table: Any) -> Any:
        if self.wanted.labels is None:
            return self._numbers(table)
        labels = self.wanted.labels
        codes: dict[str, int | None] = {label: code for code, label in enumerate(labels)}
        recoded = {label: _code(target, labels) for label, target in self.recodes.items()}
        layers = [codes, dict.fromkeys([*MISSING_MARKS, *self.missing]), recoded]
        return self._looked_up(table, layers, only_if(table[self.key].notnull(), -1), ibis.literal)

    def result(self, table: Any) -> Any:
        return table[self.value] if self.wanted.labels is None else LabelColumn(table[self.value], self.wanted.labels)

    def _numbers(self, table: Any) -> Any:
        text = table[self.text]
        pointed = text.replace(",", ".")
        is_pointed = ~text.contains(",")
        if self.source.decimal == ",":
            # In text, such a study's point separates thousands. A column of numbers still shows its point.
            type_name = self.dialect.type_name(table[self.wanted.column])
            is_text = type_name.re_search(self.dialect.literal(f"({_TEXT_TYPES})"))
            is_unambiguous = ~(is_text & text.contains("."))
        elif self.source.decimal == ".":
            is_unambiguous = is_pointed
        else:
            is_unambiguous = is_pointed | matches(text, _WITH_DECIMAL_COMMA, self.dialect)
        parsed = only_if(is_unambiguous & matches(pointed, _NUMBER, self.dialect), pointed).cast("float64")
        # A decimal column shows the code -9.5 as -9.50, which is another label but must not count as a number.
        for code in self._parsed([*self.missing, *self.recodes]):
            if code is not None:
                parsed = parsed.nullif(number(code))
        truths = {key: float(key) for key in TRUTH_KEYS.values()}
        recoded = dict(zip(self.recodes, self._parsed(list(self.recodes.values())), strict=True))
        return self._looked_up(table, [truths, dict.fromkeys(self.missing), recoded], parsed, number)

    def _parsed(self, texts: Sequence[str | None]) -> list[float | None]:
        plain = pl.Series([text and TRUTH_KEYS.get(text.lower(), text) for text in texts], dtype=pl.String)
        return parse_numbers(plain, self.source.decimal or ".").to_list()

    def _looked_up(self, table: Any, layers: Sequence[Mapping[str, Any]], otherwise: Any, literal: Any) -> Any:
        """A later layer of spellings overrides an earlier one. Within a layer, the very same spelling comes first."""
        by_key: dict[str, Any] = {}
        exact: dict[str, Any] = {}
        for layer in layers:
            keyed = {sql_key(label): result for label, result in layer.items()}
            by_key |= keyed
            exact = {label: result for label, result in exact.items() if sql_key(label) not in keyed}
            exact |= {label: result for label, result in layer.items() if result != keyed[sql_key(label)]}
        if self.dialect.backend == "pyspark":
            by_key = {_as_java_shows(key): result for key, result in by_key.items()} | by_key
        value = otherwise
        for column, results in ((self.key, by_key), (self.text, exact)):
            branches = [
                (self.dialect.literal(text), ibis.null() if result is None else literal(result))
                for text, result in results.items()
            ]
            value = table[column].cases(*branches, else_=value) if branches else value
        return value


def _code(label: str | None, labels: Sequence[str]) -> int | None:
    if label is None:
        return None
    position = position_of(label, labels)
    return -1 if position is None else position


def _as_java_shows(key: str) -> str:
    """Spark writes the double 12000000 as 1.2E7."""
    if not re.fullmatch(r"-?[1-9][0-9]{7,14}(\.[0-9]+)?|-?0\.000[0-9]*[1-9]", key):
        return key
    digits, exponent = f"{Decimal(key).normalize():e}".split("e")
    return f"{digits if '.' in digits else f'{digits}.0'}e{int(exponent)}"
