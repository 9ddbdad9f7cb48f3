"""Formulas as lists of terms. formulaic reads the notation; it evaluates nothing."""

import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import formulaic
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser

from fairterm.core import limits
from fairterm.core.clock import CLOCK
from fairterm.core.errors import InputError, shorten
from fairterm.formula.expressions import quote_name, with_plain_powers
from fairterm.formula.factors import FactorSyntax, parse_factor
from fairterm.formula.smooth import Curve
from fairterm.formula.surfaces import with_levels_of_smooths, with_surfaces_expanded

_KEYWORDS = "|".join(keyword.kwlist)
_PARSER = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.NONE)


@dataclass(frozen=True)
class Formula:
    """The terms besides the intercept, main effects first. A term is a product of factors, given by their text.

    `stand_ins` are columns that take the place of a penalised term's, each with what it stands for.
    """

    text: str
    terms: tuple[tuple[str, ...], ...]
    clock_names: tuple[str, ...] = CLOCK
    stand_ins: tuple[tuple[str, Curve], ...] = ()

    @property
    def factors(self) -> list[FactorSyntax]:
        return [parse_factor(text) for text in dict.fromkeys(text for term in self.terms for text in term)]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for factor in self.factors for name in factor.argument.variables))

    @property
    def is_penalised(self) -> bool:
        return any(factor.is_penalised or factor.text in dict(self.stand_ins) for factor in self.factors)

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.variables if name not in self.clock_names]

    def with_attribute(self, attribute: str, reference: str, crossed_with: "Formula | None") -> "Formula":
        """Add the protected attribute as a main effect, and crossed with each term of `crossed_with`."""
        factor = attribute_factor(attribute, reference)
        crossed = [(*term, factor) for term in crossed_with.terms] if crossed_with else []
        text = f"{self.text} + {quote_name(attribute)}"
        if crossed_with:
            text += f" + ({crossed_with.text}):{quote_name(attribute)}"
        formula = Formula(text, tuple(sorted([*self.terms, (factor,), *crossed], key=len)))
        _check_monotone(formula)
        return formula


def attribute_factor(attribute: str, reference: str) -> str:
    return f"C({quote_name(attribute)}, reference={reference!r})"


@cache
def parse_formula(text: str) -> Formula:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"the formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters.")
    if not text.strip():
        raise InputError('the formula is empty. Write "1" for a constant rate.')
    try:
        if _most_terms(_PARSER.get_ast(_for_formulaic(text))) > limits.FORMULA_TERMS:
            raise InputError(f"{shorten(text)!r} expands to more than the limit of {limits.FORMULA_TERMS:,} terms.")
        parsed = [term.factors for term in formulaic.SimpleFormula.from_spec(_for_formulaic(text), parser=_PARSER)]
    except (FormulaicError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = re.split(r"\n| This may| This can", str(error))[0]
        if "~" in text:
            reason = "it has a `~`, but the transitions are its left-hand side."
        elif word := re.search(r"\((class|yield|global|import|return|from|lambda)\b", text):
            reason = f"inside a function, the name {word[1]} needs backticks, as in C(`{word[1]}`)."
        elif re.search("literal|scaling", reason):
            reason = "a number stands outside a function."
        raise InputError(
            f"cannot read the formula {shorten(text)!r}: {reason} Write only its right-hand side, with arithmetic and "
            "comparisons inside I(), as in bs(age, df=4) + sex + I(`body mass` / 10)."
        ) from None
    terms = [tuple(map(_factor_text, factors)) for factors in parsed]
    if ("1",) not in terms:
        raise InputError(f"the formula {text!r} removes the intercept. Take out the `0 +` or `- 1`.")
    terms = with_levels_of_smooths(with_surfaces_expanded([each for each in terms if each != ("1",)]))
    formula = Formula(" ".join(text.split()), tuple(terms))
    _check_monotone(formula)
    return formula


def _check_monotone(formula: Formula) -> None:
    """The whole effect is to be monotone, so beside its smooth a column may stand only as it is, as in `age:smoker`."""
    for smooth in (each for each in formula.factors if each.monotone):
        for other in (each for each in formula.factors if each is not smooth):
            is_line = other.encoder is None and other.argument.source == smooth.argument.source
            if set(other.argument.variables) & set(smooth.argument.variables) and not is_line:
                raise InputError(
                    f"{smooth.text!r} cannot keep the effect monotone beside {other.text!r}, which reads the same "
                    "column. Write the same s() in both terms, take one out, or do without `monotone`."
                )


def _for_formulaic(text: str) -> str:
    """It drops the backticks around a word of Python's, such as `class`, unless the name is padded."""
    return re.sub(rf"`({_KEYWORDS})`", r"`\1 `", with_plain_powers(text))


def _factor_text(factor: Any) -> str:
    text = quote_name(factor.expr) if factor.eval_method.value == "lookup" else str(factor.expr)
    return re.sub(rf"`({_KEYWORDS}) `", r"`\1`", text)


def operations(text: str) -> Iterator[tuple[str, list[Any]]]:
    """Each sign of a formula, with the parts that it joins."""
    return ((node.operator.symbol, list(node.args)) for node in _operators(_PARSER.get_ast(_for_formulaic(text))))


def terms_of(part: Any) -> list[tuple[str, ...]]:
    """What one of those parts expands to."""
    return [tuple(map(_factor_text, term.factors)) for term in part.to_terms()]


def _operators(root: Any) -> list[Any]:
    """Each node after its operands. A long sum nests too deep for recursion."""
    found, waiting = [], [root]
    while waiting:
        if hasattr(node := waiting.pop(), "operator"):
            found.append(node)
            waiting += node.args
    return found[::-1]


def _most_terms(root: Any) -> float:
    """An upper bound on the terms that expanding a formula creates, found without expanding it."""
    most: dict[int, float] = {}
    for node in _operators(root):
        counts = [most.get(id(argument), 1.0) for argument in node.args]
        match node.operator.symbol:
            case "*":
                most[id(node)] = prod(count + 1 for count in counts)
            case ":":
                most[id(node)] = prod(counts)
            case "**":
                most[id(node)] = prod([max(counts[0], 2.0)] * min(int(str(node.args[1])), 64))
            case _:
                most[id(node)] = sum(counts)
    return most.get(id(root), 1.0)
