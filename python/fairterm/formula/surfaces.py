"""The terms that a smooth implies: the pieces of a surface `s(x, y)`, and the levels of what it is crossed with."""

import ast
from itertools import product

from fairterm.core.errors import InputError
from fairterm.formula.expressions import Expression, function_name, parse
from fairterm.formula.factors import parse_factor

# The interaction has about the square of this many columns.
_KNOTS = 5


def with_surfaces_expanded(terms: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Where the formula has its own smooth of either axis, that one serves."""
    surfaces = {text: call for term in terms for text in term if (call := _surface(text))}
    if not surfaces:
        return terms
    plain = [parse_factor(text) for term in terms for text in term if text not in surfaces]
    own = {factor.argument.source: factor.text for factor in plain if factor.encoder == "s"}
    pieces = {text: _pieces(text, call, own) for text, call in surfaces.items()}
    expanded: dict[frozenset[str], tuple[str, ...]] = {}
    for term in terms:
        for chosen in product(*(pieces.get(text, [(text,)]) for text in term)):
            texts = tuple(dict.fromkeys(text for piece in chosen for text in piece))
            expanded.setdefault(frozenset(texts), texts)
    return sorted(expanded.values(), key=len)


def with_levels_of_smooths(terms: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Each curve of `s(age):sex` has a mean of zero, so without `sex` the sexes would share one level."""

    def variables(term: tuple[str, ...]) -> frozenset[str]:
        return frozenset(name for text in term for name in parse_factor(text).argument.variables)

    present, added = set(map(variables, terms)), []
    for term in terms:
        rest = tuple(text for text in term if parse_factor(text).encoder != "s")
        if rest and variables(rest) not in present:
            present.add(variables(rest))
            added.append(rest)
    return sorted([*terms, *added], key=len) if added else terms


def _surface(text: str) -> ast.Call | None:
    tree = parse(text)
    if not isinstance(tree, ast.Call) or function_name(tree) != "s":
        return None
    return None if all(isinstance(each, ast.Constant) for each in tree.args[1:]) else tree


def _pieces(text: str, call: ast.Call, own: dict[str, str]) -> list[tuple[str, ...]]:
    axes = [Expression(argument, text).source for argument in call.args]
    if len(set(axes)) != 2 or len(axes) != 2 or any(keyword.arg != "k" for keyword in call.keywords):
        raise InputError(
            f"in {text!r}, a surface takes two different numbers and the option k, as in s(age, year, k=6)."
        )
    knots = ast.unparse(call.keywords[0].value) if call.keywords else _KNOTS
    return [*((own.get(axis, f"s({axis})"),) for axis in axes), tuple(f"s({axis}, k={knots})" for axis in axes)]
