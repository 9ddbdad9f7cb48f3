"""Which covariates a study reads."""

import ast
from contextlib import suppress
from dataclasses import dataclass

from fairterm.errors import InputError
from fairterm.formula.expressions import Expression
from fairterm.formula.factors import FactorSyntax
from fairterm.inputs.tables import Tables
from fairterm.rates.given import read_given
from fairterm.study.model import Study


@dataclass(frozen=True)
class Needs:
    """A person who lacks one of `for_rates` is excluded. Those `only_as_category` are never used as numbers."""

    for_rates: list[str]
    for_conditions: list[str]
    only_as_category: list[str]


def covariate_needs(study: Study, tables: Tables) -> Needs:
    uses = [use for formula in study.fitted_formulas() for factor in formula.factors for use in _uses(factor)]
    for settings in study.given_bases.values():
        # A fault in a given table is reported with the other checks of the bases.
        with suppress(InputError):
            uses += [use for factor in read_given(study, settings, tables).factors for use in _uses(factor)]
    for_rates = [name for name in dict(uses) if name != study.attribute]
    conditions = [Expression.parse(product.condition) for product in study.products.values() if product.condition]
    in_conditions = dict.fromkeys(name for condition in conditions for name in condition.variables)
    return Needs(
        for_rates,
        [name for name in in_conditions if name not in for_rates],
        [name for name in for_rates if (name, False) not in uses],
    )


def _uses(factor: FactorSyntax) -> list[tuple[str, bool]]:
    """Each covariate of the factor, and whether it is taken as a category."""
    is_category = factor.encoder == "C" and isinstance(factor.argument.tree, ast.Name)
    return [] if factor.is_clock else [(name, is_category) for name in factor.argument.variables]
