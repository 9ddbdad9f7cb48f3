"""A value under `columns` that is no column of the file is an expression over the file's columns."""

import ast
import copy
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import polars as pl

from fairterm.core import limits
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, shorten, suggestion
from fairterm.core.labels import header_key, label_key, spelled_as
from fairterm.formula.expressions import Expression, quote_name
from fairterm.formula.notation import misleading_expression
from fairterm.inputs.cells import field
from fairterm.inputs.conventions import Conventions
from fairterm.inputs.raw import RawTable
from fairterm.inputs.reader import ColumnReader
from fairterm.study.sources import Source

# Mapped to null, a value of these means censored or unseen, which says nothing about the file's code.
_STATE_COLUMNS = ("status", "state", "from_state", "to_state", "issue_state")
_SIGN_OF_AN_EXPRESSION = re.compile(r"[+*/^()<>=&|`]| - ")


def possible_columns(source: Source, name: str, wave: str | None = None) -> list[str]:
    """All that our column may be read from, as that must be said before the header is known."""
    theirs = source.column_for(name, wave)
    if theirs in (None, name):
        return [name] if theirs else []
    found = [str(theirs)]
    for text in found:
        with suppress(InputError):
            variables = Expression.parse(text).variables
            further = [*variables, *(source.column_for(each, wave) for each in variables)]
            found.extend(each for each in dict.fromkeys(further) if each and each not in found)
    return found


def derivation(source: Source, name: str, header: Sequence[str], wave: str | None = None) -> Expression | None:
    """Our column in terms of the file's alone. None unless the study gives an expression for it."""
    theirs, keys = source.column_for(name, wave), set(map(header_key, header))
    if theirs is None or theirs == name or header_key(theirs) in keys:
        return None

    def expanded(text: str, within: tuple[str, ...]) -> ast.expr:
        class Expand(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> ast.expr:
                if node.id not in expression.variables or header_key(node.id) in keys:
                    return node
                defined = source.column_for(node.id, wave)
                if defined in (None, node.id, text, *within):
                    raise InputError(f"there is no column {node.id!r}.{suggestion(node.id, header)}")
                return expanded(str(defined), (*within, text))

        if header_key(text) in keys:
            return ast.Name(text)
        expression = Expression.parse(text)
        tree: ast.expr = Expand().visit(copy.deepcopy(expression.tree))
        if sum(1 for _ in ast.walk(tree)) > limits.FORMULA_CHARACTERS or len(within) > limits.NESTING:
            raise InputError("it is built from too many other derived columns.")
        return tree

    try:
        expression = Expression(expanded(theirs, ()), theirs)
    except InputError as error:
        if not _SIGN_OF_AN_EXPRESSION.search(theirs):
            return None
        hint = " Put a name with a dot between backticks." if re.search(r"[A-Za-z]\.\w", theirs) else ""
        raise InputError(
            f"{shorten(theirs)!r} is no column.{suggestion(theirs, header)} "
            f"Nor can {name} be derived from it: {error}{hint}"
        ) from None
    if fault := next(misleading_expression(expression), None):
        raise InputError(f"{name} cannot be derived: {fault}")
    # Where columns are named by numbers, as by age or year, a number is one that is missing.
    is_absent_column = theirs.isdigit() and any(key.isdigit() for key in keys)
    return None if is_absent_column else expression


def repeated_derivation(source: Source, name: str, header: Sequence[str]) -> Expression | None:
    """For a table to quote, which may hold the operands of the study's column or else the column itself.

    A column that has the name of one of its operands is always that operand.
    """
    try:
        return derivation(source, name, header)
    except InputError:
        if header_key(name) in map(header_key, possible_columns(source, name)):
            raise
        return None


def written_out(expression: Expression) -> str:
    """Its text with no other derived column in it."""
    tree = copy.deepcopy(expression.tree)
    functions = {id(each) for node in ast.walk(tree) if isinstance(node, ast.Call) for each in ast.walk(node.func)}
    for node in {id(each): each for each in ast.walk(tree)}.values():
        if isinstance(node, ast.Name) and id(node) not in functions:
            node.id = quote_name(node.id)
    return ast.unparse(tree)


def as_operands(source: Source, expression: Expression, wave: str | None = None) -> Source:
    """How an expression reads the file's columns: before `values`, but for blanks and the words that it compares."""
    values, columns = {}, expression.variables
    for column in columns:
        words = {label_key(each) for each in expression.compared_labels.get(column, []) if _is_word(each)}
        values[column] = {
            code: target
            for name, recodes in source.values.items()
            if header_key(column) in (header_key(name), header_key(source.column_for(name, wave) or ""))
            for code, target in recodes.items()
            if (name not in _STATE_COLUMNS if target is None else target == code or label_key(target) in words)
        }
    types = {name: kind for name in columns if (kind := source.type_of(name))}
    return source.model_copy(update={"columns": {}, "wave_columns": {}, "values": values, "types": types})


def derive(
    table: RawTable, source: Source, name: str, expression: Expression, wave: str | None, usual: Conventions | None
) -> tuple[pl.Series, pl.DataFrame]:
    """The column, and the columns that it was worked out from."""
    own = {each: spelled_as(each, table.frame.columns, header_key) for each in expression.variables}
    if isinstance(expression.tree, ast.Name):
        return table.frame[own[expression.tree.id]], pl.DataFrame()
    if not own:
        table.note(
            f"constant_{name}", f"there is no column {shorten(expression.text)!r}, so that is everyone's {name}."
        )
    if isinstance(expression.tree, ast.Constant) and isinstance(expression.tree.value, str):
        return pl.repeat(expression.tree.value, table.frame.height, eager=True), pl.DataFrame()
    marks = usual and Conventions(decimal=usual.decimal, stated_decimal=usual.stated_decimal)
    reader = ColumnReader(replace(table, notes=[]), as_operands(source, expression, wave), marks)
    frame = pl.DataFrame(
        {each: _operand(reader, column, expression.compared_labels.get(each, [])) for each, column in own.items()}
    )
    rows = Covariates.from_frame(table.file_rows, frame, "row")
    try:
        numbers = pl.Series(expression.numbers(rows).copy(), nan_to_null=True)
    except InputError as error:
        reason = str(error).replace(
            ", or map its labels to numbers under `values`", ", or list those under `missing_values`"
        )
        raise InputError(f"{table.name}: {name} cannot be derived: {reason}") from None
    for column, label in expression.unmatched_labels(rows):
        message = f"no row has {label!r} in {column!r}, as in {shorten(expression.text)!r}."
        reader.note(f"{column}: {label}", "label_never_seen", message)
    table.notes += [problem for problem in reader.problems if problem not in table.notes]
    return numbers, frame


def _operand(reader: ColumnReader, name: str, compared: list[str]) -> pl.Series:
    """A date counts days, so that two can be subtracted."""
    cells = reader.table.frame[name]
    is_iso = cells.dtype == pl.String and cells.drop_nulls().head(100).str.contains(r"^\d{4}-\d\d-\d\d").any()
    if cells.dtype in (pl.Date, pl.Datetime) or is_iso or field(cells, "date").count():
        return reader.dates(name).cast(pl.Int32).cast(pl.Float64)
    is_coded = not any(map(_is_word, compared))
    if reader.has_value_labels(name) and is_coded and reader.source.type_of(name) != "category":
        return reader.codes(name, any_unit=True)
    return reader.covariate(name, compared=compared)


def compares_words(expression: Expression, operand: str) -> bool:
    return any(map(_is_word, expression.compared_labels.get(operand, [])))


def _is_word(label: str) -> bool:
    return any(map(str.isalpha, label_key(label)))
