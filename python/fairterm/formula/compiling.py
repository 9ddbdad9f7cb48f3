"""A frozen design as ibis expressions, which compile to any warehouse's SQL. What Python refuses gives NULL."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import ibis
import numpy as np

from fairterm.core.errors import InputError
from fairterm.core.labels import label_key, number_label
from fairterm.formula import sql_numbers
from fairterm.formula.design import Part, Term
from fairterm.formula.expressions import function_name
from fairterm.formula.factors import Factor, Levels, Linear, Polynomial, Spline
from fairterm.formula.smooth import Smooth
from fairterm.formula.sql_numbers import number, only_if, total


@dataclass(frozen=True)
class LabelColumn:
    """`code` is a position in `labels`, or -1 for any other label, or NULL where the cell is missing."""

    code: Any
    labels: tuple[str, ...]

    def is_among(self, wanted: Sequence[str]) -> Any:
        keys = set(map(label_key, wanted))
        return self.code.isin([code for code, label in enumerate(self.labels) if label_key(label) in keys])

    def position_in(self, levels: Sequence[str], positions: Sequence[int] | None = None) -> Any:
        """`positions` are those to give for the levels, if not their own."""
        positions = positions or range(len(levels))
        found = ((code, position_of(label, levels)) for code, label in enumerate(self.labels))
        return self.code.cases(*((code, positions[place]) for code, place in found if place is not None))


# By name, a column of doubles or of labels.
Columns = Mapping[str, Any]

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: sql_numbers.divide,
    ast.Pow: sql_numbers.power,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.And: operator.and_,
    ast.Or: operator.or_,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "abs": lambda x: x.abs(),
    "clip": lambda x, lower, upper: sql_numbers.minimum(sql_numbers.maximum(x, lower), upper),
    "exp": sql_numbers.exponential,
    "floor": sql_numbers.floor,
    "log": sql_numbers.logarithm,
    "log10": lambda x: sql_numbers.logarithm_to(10, x),
    "log1p": lambda x: sql_numbers.logarithm(x + 1),
    "log2": lambda x: sql_numbers.logarithm_to(2, x),
    "maximum": sql_numbers.maximum,
    "minimum": sql_numbers.minimum,
    "sign": sql_numbers.sign,
    "sqrt": sql_numbers.root,
}


def position_of(label: str, levels: Sequence[str]) -> int | None:
    """An earlier release may have kept apart two levels that now have one key, so the same spelling comes first."""
    if label in levels:
        return levels.index(label)
    return {label_key(level): position for position, level in enumerate(levels)}.get(label_key(label))


def named_labels(factor: Factor, name: str) -> list[str]:
    """The labels that a factor tells apart in a column, if that holds labels."""
    argument, encoding = factor.syntax.argument, factor.encoding
    if name not in argument.variables:
        return []
    if isinstance(argument.tree, ast.Name) and isinstance(encoding, Levels) and encoding.breaks is None:
        return list(encoding.labels)
    # A minus sign is a node of its own, which `compared_labels` does not look through.
    negative = [-each for each in map(_negated_constant, ast.walk(argument.tree)) if each is not None]
    compared = [*argument.compared_labels.get(name, []), *map(number_label, negative)]
    # TRUE and FALSE may serve as numbers.
    return [*dict(factor.known_labels).get(name, ()), *compared, "0", "1"]


def factor_value(factor: Factor, columns: Columns) -> Any:
    """The position among the factor's levels, or else its finite number."""
    tree, encoding = factor.syntax.argument.tree, factor.encoding
    value = _value(tree, columns)
    if not isinstance(encoding, Levels):
        value = _finite(value, tree)
    elif encoding.breaks is not None:
        value = _finite(value, tree)
        below = [(value < number(edge), band) for band, edge in enumerate(encoding.breaks)]
        value = ibis.cases(*below, (value.notnull(), len(below)))
    elif isinstance(value, LabelColumn):
        value = value.position_in(encoding.labels, encoding.positions)
    else:
        levels = zip(map(_number_in, encoding.labels), encoding.positions, strict=True)
        known = [(number(level), position) for level, position in levels if level is not None]
        if not known:
            raise InputError(f"{factor.text!r} has labels as its levels, but the study reads it as numbers.")
        value = number(value).cases(*known)
    for name, labels in factor.known_labels:
        if isinstance(columns[name], LabelColumn):
            value = only_if(columns[name].is_among(labels), value)
    return value


def number_value(tree: ast.expr, columns: Columns) -> Any:
    return _finite(_value(tree, columns), tree)


def term_value(term: Term, coefficients: np.ndarray, values: Mapping[Factor, Any]) -> Any:
    """`values` has each factor's value: an expression, or a position that holds for everyone."""
    parts = term.person_parts + term.clock_parts
    return _product(parts, coefficients.reshape([len(part.columns) for part in parts]), values)


def _product(parts: list[Part], coefficients: np.ndarray, values: Mapping[Factor, Any]) -> Any:
    if not parts:
        return number(coefficients)
    part, encoding, value = parts[0], parts[0].factor.encoding, values[parts[0].factor]
    if not isinstance(encoding, Levels) and len(parts) == 1:
        return _curve(encoding, value, coefficients)
    rest = [_product(parts[1:], each, values) for each in coefficients]
    if not isinstance(encoding, Levels):
        return total([_curve(encoding, value, unit) * each for unit, each in zip(np.eye(len(rest)), rest, strict=True)])
    by_level = dict(zip(part.columns, rest, strict=True))
    if isinstance(value, int):
        return by_level.get(value, number(0))
    return value.cases(*by_level.items(), else_=number(0)) if by_level else number(0)


def _curve(encoding: Linear | Polynomial | Spline | Smooth, value: Any, weights: np.ndarray) -> Any:
    """The weighted sum of an encoding's columns, which is a polynomial between each two knots."""
    if isinstance(encoding, Linear):
        return (value - number(encoding.center) if encoding.center else value) * number(weights[0] / encoding.scale)

    def piece(start: float, end: float, degree: int) -> Any:
        units = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
        heights = encoding.encode(start + (end - start) * units) @ weights
        unit = (value - number(start)) / number(end - start)
        return reduce(lambda sofar, each: sofar * unit + each, map(number, np.polyfit(units, heights, degree)))

    if isinstance(encoding, Polynomial):
        return piece(encoding.lower, encoding.upper, encoding.degree)
    knots, span = encoding.knots, encoding.knots[-1] - encoding.knots[0]
    degree = encoding.degree if isinstance(encoding, Spline) else 3
    is_extended = encoding.extrapolation == "extend" and isinstance(encoding, Spline) and not encoding.natural
    beyond = degree if is_extended else int(encoding.extrapolation != "clip")
    return ibis.cases(
        (value < number(knots[0]), piece(knots[0], knots[0] - span, beyond)),
        *((value < number(end), piece(start, end, degree)) for start, end in pairwise(knots)),
        else_=piece(knots[-1], knots[-1] + span, beyond),
    )


def _value(node: ast.expr, columns: Columns) -> Any:
    def of(part: ast.expr) -> Any:
        return _as_number(_value(part, columns))

    match node:
        case ast.Name():
            return columns[node.id]
        case ast.Constant():
            return node.value
        # The common cases need none of the guards, which repeat their arguments.
        case ast.BinOp(op=ast.Div(), right=ast.Constant(value=int() | float() as divisor)) if divisor:
            return of(node.left) / number(divisor)
        case ast.BinOp(op=ast.Pow(), left=ast.Name(), right=ast.Constant(value=2 | 3)):
            return of(node.left) ** of(node.right)
        case ast.BinOp():
            result = _OPERATORS[type(node.op)](of(node.left), of(node.right))
            can_be_nan = _can_be_infinite(node.left) or _can_be_infinite(node.right)
            return sql_numbers.without_nan(result) if can_be_nan else result
        case ast.UnaryOp(op=ast.Not()):
            return of(node.operand) == 0
        case ast.UnaryOp() if (constant := _negated_constant(node)) is not None:
            return -constant
        case ast.UnaryOp():
            return -of(node.operand) if isinstance(node.op, ast.USub) else of(node.operand)
        case ast.BoolOp():
            return reduce(_OPERATORS[type(node.op)], (of(each) != 0 for each in node.values))
        case ast.Compare():
            pairs = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
            return reduce(operator.and_, (_comparison(*pair, columns) for pair in pairs))
        case ast.Call() if function_name(node) == "is_missing":
            value = _value(node.args[0], columns)
            return (value.code if isinstance(value, LabelColumn) else number(value)).isnull()
    assert isinstance(node, ast.Call)
    return _FUNCTIONS[function_name(node)](*map(of, node.args))


def _negated_constant(node: ast.AST) -> float | None:
    match node:
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as constant)):
            return constant
    return None


def _as_number(value: Any) -> Any:
    """TRUE and FALSE count as 1 and 0."""
    return number(value.position_in(["0", "1"]) if isinstance(value, LabelColumn) else value)


def _finite(value: Any, node: ast.expr) -> Any:
    return sql_numbers.finite(_as_number(value)) if _can_be_infinite(node) else _as_number(value)


def _can_be_infinite(node: ast.expr) -> bool:
    return any(
        isinstance(each, ast.Div | ast.Pow)
        or (isinstance(each, ast.Call) and function_name(each).startswith(("exp", "log")))
        for each in ast.walk(node)
    )


def _comparison(left: ast.expr, kind: ast.cmpop, right: ast.expr, columns: Columns) -> Any:
    value = _value(left, columns)
    if type(kind) in _OPERATORS:
        return _OPERATORS[type(kind)](_as_number(value), _as_number(_value(right, columns)))
    choices = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
    tests = [_equal(value, _value(each, columns)) for each in choices]
    equal = reduce(operator.or_, tests or [ibis.literal(False)])
    return equal if isinstance(kind, ast.Eq | ast.In) else ~equal


def _equal(first: Any, second: Any) -> Any:
    if isinstance(second, LabelColumn) or isinstance(first, str):
        first, second = second, first
    if isinstance(first, LabelColumn):
        if not isinstance(second, str | int | float):
            raise InputError("In SQL, a column of labels can be compared only with a label in quotes or a number.")
        return first.is_among([str(second) if isinstance(second, str | bool) else number_label(second)])
    wanted = _number_in(second) if isinstance(second, str) else second
    if wanted is None:
        raise InputError(f"The formula compares the label {second!r} with a column of numbers. Use its code.")
    return number(first) == number(wanted)


def _number_in(label: str) -> float | None:
    try:
        return float(label_key(label))
    except ValueError:
        return None
