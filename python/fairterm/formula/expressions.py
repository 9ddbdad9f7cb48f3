"""Arithmetic and conditions on columns.

The text has Python's syntax but is never run by Python: only the nodes and functions listed here are interpreted.
Truth values are 1, 0 and NaN for unknown, and follow SQL: unknown or true is true.
"""

import ast
import keyword
import re
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from fairterm.core import limits
from fairterm.core.covariates import Categories, Column, Covariates
from fairterm.core.errors import InputError, listing, shorten, suggestion
from fairterm.core.labels import label_key, number_label

FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "I": (np.positive, 1),
    "abs": (np.abs, 1),
    "clip": (np.clip, 3),
    "exp": (np.exp, 1),
    "floor": (np.floor, 1),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "log1p": (np.log1p, 1),
    "log2": (np.log2, 1),
    "maximum": (np.maximum, 2),
    "minimum": (np.minimum, 2),
    "sign": (np.sign, 1),
    "sqrt": (np.sqrt, 1),
    "is_missing": (np.isnan, 1),
}
ENCODERS = ("C", "bs", "center", "cr", "cut", "ns", "poly", "s", "scale")

_FOR_R = {"factor": "C", "as.factor": "C", "is.na": "is_missing", "pmax": "maximum", "pmin": "minimum"}
_FOR_R |= {"te": "s", "ti": "s", "pspline": "s"}

_ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_ORDERINGS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_STRING_OR_QUOTED_NAME = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]*)`""")
_QUOTED_PREFIX = "_quoted_"


def quote_name(name: str) -> str:
    """A column's name as it is written in an expression."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def with_plain_powers(text: str) -> str:
    """R writes a power as `^`, which to Python's parser is another operator that binds loosely."""
    return re.sub(rf"{_STRING_OR_QUOTED_NAME.pattern}|\^", lambda match: "**" if match[0] == "^" else match[0], text)


def parse(text: str) -> ast.expr:
    """The syntax tree of `text`, in which a name between backticks is one name."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"{shorten(text)!r} is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters.")
    quoted: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        name = f"{_QUOTED_PREFIX}{len(quoted)}"
        quoted[name] = match[1]
        return f" {name} "

    try:
        tree = ast.parse(f"({_STRING_OR_QUOTED_NAME.sub(placeholder, with_plain_powers(text))}\n)", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read {shorten(text)!r}. Compare with ==, join with `and` or `or`, put labels in quotes "
            "and put a column name with spaces between backticks."
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return tree


def function_name(call: ast.Call) -> str:
    return ast.unparse(call.func).removeprefix("np.")


@dataclass(frozen=True)
class Expression:
    """A checked expression. `text` is the whole of what the user wrote, for messages."""

    tree: ast.expr
    text: str

    @classmethod
    def parse(cls, text: str) -> "Expression":
        return cls(parse(text), text)

    def __post_init__(self) -> None:
        _ = self.variables

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._checked_names(self.tree, depth=0)))

    @property
    def source(self) -> str:
        """Text that reads as this expression alone."""
        tree = deepcopy(self.tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = quote_name(node.id)
        return ast.unparse(tree)

    def evaluate(self, data: Covariates) -> Column:
        with np.errstate(all="ignore"):
            value = self._value(self.tree, data)
        if isinstance(value, Categories):
            return value
        return np.broadcast_to(self._number(value, self.tree), len(data))

    def numbers(self, data: Covariates) -> np.ndarray:
        return self._number(self.evaluate(data), self.tree)

    @cached_property
    def compared_labels(self) -> dict[str, list[str]]:
        """By column, the labels or numbers that it is tested to equal."""
        compared: dict[str, list[str]] = {}
        for node in (each for each in ast.walk(self.tree) if isinstance(each, ast.Compare)):
            for left, operator, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
                sides = [left, *getattr(right, "elts", [right])]
                labels = [_label(each.value) for each in sides if isinstance(each, ast.Constant)]
                for name in (each.id for each in sides if isinstance(each, ast.Name)):
                    if labels and type(operator) not in _ORDERINGS:
                        compared.setdefault(name, []).extend(labels)
        return compared

    def unmatched_labels(self, data: Covariates) -> list[tuple[str, str]]:
        """Each (column, label) that the expression compares but no row holds: most likely a slip of the pen."""
        unmatched = []
        for name, labels in self.compared_labels.items():
            if isinstance(column := data.columns[name], Categories):
                present = {label_key(level) for level in column.present_levels()}
                unmatched += [(name, label) for label in labels if label_key(label) not in present]
        return unmatched

    def _checked_names(self, node: ast.expr, depth: int) -> list[str]:
        if depth > limits.NESTING:
            raise InputError(f"{shorten(self.text)!r} is nested deeper than the limit of {limits.NESTING}.")
        match node:
            case ast.Name(id=name):
                return [name]
            case ast.Constant(value=str()):
                return []
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return []
            case ast.BinOp(op=operator) if type(operator) in _ARITHMETIC:
                parts = [node.left, node.right]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not()):
                parts = [node.operand]
            case ast.BoolOp():
                parts = node.values
            case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[ast.List(elts=items) | ast.Tuple(elts=items)]):
                parts = [node.left, *items]
            case ast.Compare() if all(type(each) in (ast.Eq, ast.NotEq, *_ORDERINGS) for each in node.ops):
                parts = [node.left, *node.comparators]
            case ast.Call():
                self._check_call(node)
                parts = node.args
            case _:
                raise InputError(
                    f"{shorten(self.text)!r} holds something other than columns, numbers, labels, + - * / **, "
                    "comparisons, `in [...]`, `and`, `or`, `not` and the listed functions. "
                    "Write & as `and` and | as `or`."
                )
        return [name for part in parts for name in self._checked_names(part, depth + 1)]

    def _check_call(self, call: ast.Call) -> None:
        name = function_name(call)
        if name in ENCODERS:
            raise InputError(f"in {self.text!r}, {name}() can only stand outermost in a term of a formula.")
        if name not in FUNCTIONS:
            known = sorted([*FUNCTIONS, *ENCODERS])
            hint = f" Write {_FOR_R[name]}()." if name in _FOR_R else suggestion(name, known)
            raise InputError(f"{shorten(name)!r} is not one of the allowed functions: {', '.join(known)}.{hint}")
        if call.keywords or len(call.args) != FUNCTIONS[name][1]:
            raise InputError(f"in {self.text!r}, {name}() takes {FUNCTIONS[name][1]} unnamed argument(s).")

    def _value(self, node: ast.expr, data: Covariates) -> Any:
        def number(part: ast.expr) -> np.ndarray:
            return self._number(self._value(part, data), part)

        match node:
            case ast.Name(id=name):
                if name not in data.columns:
                    raise InputError(f"{self.text!r} needs {name!r}, but the {data.noun} has no such covariate.")
                return data.columns[name]
            case ast.Constant():
                return node.value
            case ast.BinOp():
                return _ARITHMETIC[type(node.op)](number(node.left), number(node.right))
            case ast.UnaryOp(op=ast.Not()):
                return 1 - _truth(number(node.operand))
            case ast.UnaryOp():
                return -number(node.operand) if isinstance(node.op, ast.USub) else number(node.operand)
            case ast.BoolOp():
                return reduce(_both if isinstance(node.op, ast.And) else _either, map(_truth, map(number, node.values)))
            case ast.Compare():
                pairs = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
                return reduce(_both, (self._compare(*pair, data) for pair in pairs))
            case ast.Call() if function_name(node) == "is_missing":
                value = self._value(node.args[0], data)
                return (value.codes < 0 if isinstance(value, Categories) else np.isnan(number(node.args[0]))) * 1.0
        assert isinstance(node, ast.Call)
        return FUNCTIONS[function_name(node)][0](*map(number, node.args))

    def _compare(self, left: ast.expr, operator: ast.cmpop, right: ast.expr, data: Covariates) -> np.ndarray:
        value = self._value(left, data)
        if type(operator) in _ORDERINGS:
            first, second = self._number(value, left), self._number(self._value(right, data), right)
            return np.where(np.isnan(first + second), np.nan, _ORDERINGS[type(operator)](first, second))
        choices = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
        equal = reduce(_either, (self._equal(value, self._value(each, data)) for each in choices), np.asarray(0.0))
        return equal if isinstance(operator, ast.Eq | ast.In) else 1 - equal

    def _equal(self, first: Any, second: Any) -> np.ndarray:
        if not isinstance(first, Categories | str) and not isinstance(second, Categories | str):
            return np.where(np.isnan(first + second), np.nan, first == second)
        if np.ndim(getattr(first, "codes", first)) == 0:
            first, second = second, first
        if np.ndim(getattr(first, "codes", first)) == 0 or np.ndim(getattr(second, "codes", second)) != 0:
            raise InputError(f"in {self.text!r}, compare a column of labels with one label in quotes.")
        wanted = label_key(_label(second))
        if isinstance(first, Categories):
            return first.lookup([label_key(level) == wanted for level in first.levels], np.nan)
        if re.fullmatch(r"-?\d*\.?\d+", wanted):
            return np.where(np.isnan(first), np.nan, first == float(wanted))
        if not np.isnan(first).all():
            raise InputError(f"{self.text!r} compares the label {second!r} with a column of numbers. Use its code.")
        return np.asarray(first)

    def _number(self, value: Any, node: ast.expr) -> np.ndarray:
        """TRUE and FALSE count as 1 and 0."""
        if isinstance(value, Categories) and {label_key(level) for level in value.present_levels()} <= {"0", "1"}:
            return value.lookup([label_key(level) == "1" for level in value.levels], np.nan)
        if isinstance(value, Categories | str):
            labels = value.levels if isinstance(value, Categories) else [value]
            raise InputError(
                f"{self.text!r} needs a number for {ast.unparse(node)}, which holds labels ({listing(labels, 4)}). "
                "Compare it with a label, or map its labels to numbers under `values`."
            )
        return np.asarray(value, dtype=float)


def _label(constant: Any) -> str:
    return str(constant) if isinstance(constant, str | bool) else number_label(float(constant))


def _truth(value: np.ndarray) -> np.ndarray:
    return np.abs(np.sign(value))


def _both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where((first == 0) | (second == 0), 0.0, first * second)


def _either(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return 1 - _both(1 - first, 1 - second)
