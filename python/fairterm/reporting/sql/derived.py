"""The study's derived columns in SQL."""

from collections.abc import Mapping, Sequence
from typing import Any

from fairterm.formula.compiling import number_value
from fairterm.formula.expressions import Expression
from fairterm.inputs.derived import as_operands, compares_words
from fairterm.inputs.raw import find_columns
from fairterm.reporting.sql.cells import Wanted, read_cells
from fairterm.reporting.sql.dialects import Dialect
from fairterm.study.sources import Source


def operand_columns(expression: Expression, header: Sequence[str]) -> dict[str, str]:
    return {
        name: header[position] for name, position in find_columns("The table", header, expression.variables).items()
    }


def with_derived(
    table: Any, derived: Mapping[str, Expression], source: Source, dialect: Dialect
) -> tuple[Any, dict[str, str]]:
    """The table with a working column for each, and the names of those."""
    header, working = table.columns, {name: f"_fairterm_derived_{position}" for position, name in enumerate(derived)}
    for name, expression in derived.items():
        wanted, kept = {}, table.columns
        for operand, column in operand_columns(expression, header).items():
            labels = tuple(expression.compared_labels[operand]) if compares_words(expression, operand) else None
            wanted[operand] = Wanted(column, labels)
        table, columns = read_cells(table, wanted, as_operands(source, expression), dialect)
        table = dialect.with_columns(table, {working[name]: number_value(expression.tree, columns)})
        table = table.select(*kept, working[name])
    return table, working
