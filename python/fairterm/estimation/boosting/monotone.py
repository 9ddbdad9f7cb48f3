"""What makes a whole rate monotone: the regression is a line that does not go the wrong way, and the trees may flatten
that line but otherwise only add to its direction.
"""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import replace

from fairterm.basis.regression import LogLinear
from fairterm.core.covariates import Covariates
from fairterm.estimation.interfaces import Job
from fairterm.formula.design import spans
from fairterm.formula.expressions import function_name, quote_name
from fairterm.formula.factors import FactorSyntax, Linear, parse_factor
from fairterm.formula.terms import Formula

SIGNS = {"increasing": 1, "decreasing": -1}
_RISING = ("log", "log10", "log1p", "log2", "sqrt", "I")


def formula_faults(formula: Formula, monotone: Mapping[str, str], people: Covariates) -> Iterator[str]:
    for name, direction in monotone.items():
        terms = [term for term in formula.terms if _reads(term, name)]
        column = quote_name(name)
        if name in people.columns and name not in formula.clock_names and hasattr(people.columns[name], "levels"):
            yield f"{name!r} has labels, which have no order. Take it out of `monotone`, or give it as a number."
        elif terms and (len(terms) > 1 or len(terms[0]) > 1 or not _is_monotone(parse_factor(terms[0][0]), direction)):
            yield (
                f"the rate cannot be kept monotone in {name!r} with {' + '.join(map(':'.join, terms))} in its formula. "
                f"Write the one term {column}, log({column}) or s({column}, monotone='{direction}'), and leave it out "
                "of `interactions`: the trees find curves and interactions themselves."
            )


def slopes(model: LogLinear, monotone: Mapping[str, str]) -> dict[str, float]:
    """Of each monotone column that enters as a line, for one unit of its term's argument."""
    return {
        term.variables[0]: model.coefficients[span.start] / encoding.scale
        for term, span in spans(model.terms)
        if term.parts
        and term.variables[0] in monotone
        and isinstance(encoding := term.parts[0].factor.encoding, Linear)
    }


def without_wrong_slope(job: Job, model: LogLinear, monotone: Mapping[str, str]) -> Job:
    """Without the first line that goes the wrong way, if there is one. Its best permitted slope is zero."""
    wrong = [name for name, slope in slopes(model, monotone).items() if slope * SIGNS[monotone[name]] < 0]
    if not wrong:
        return job
    terms = tuple(term for term in job.formula.terms if not _reads(term, wrong[0]))
    return replace(job, formula=replace(job.formula, terms=terms))


def _reads(term: tuple[str, ...], name: str) -> bool:
    return any(name in parse_factor(text).argument.variables for text in term)


def _is_monotone(factor: FactorSyntax, direction: str) -> bool:
    tree = factor.argument.tree
    while isinstance(tree, ast.Call) and function_name(tree) in _RISING:
        tree = tree.args[0]
    return isinstance(tree, ast.Name) and (factor.encoder in (None, "scale", "center") or factor.monotone == direction)
