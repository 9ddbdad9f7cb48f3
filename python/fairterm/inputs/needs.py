"""Which covariates a study reads."""

import ast
from contextlib import suppress
from dataclasses import dataclass, field

from fairterm.core.errors import InputError
from fairterm.core.labels import Population
from fairterm.formula.expressions import Expression
from fairterm.formula.factors import FactorSyntax
from fairterm.inputs.given import given_factors, given_timed_states, rate_table_factors, read_rate_table
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study


@dataclass(frozen=True)
class Needs:
    """A person who lacks one of `for_rates` is excluded, as is a policy that lacks one of `for_claims`.

    `for_conditions` are the other columns of those who are priced. Those `only_as_category` are never used as numbers.
    Rates depend on when one of the `timed_states` began. If the study `prices_time_in_state`, applicants may give it.
    People, and not applicants, have the column `for_amounts` by which their experience is weighted.
    """

    for_rates: list[str]
    for_claims: list[str]
    for_conditions: list[str]
    only_as_category: list[str]
    timed_states: list[str] = field(default_factory=list)
    prices_time_in_state: bool = False
    for_amounts: list[str] = field(default_factory=list)


def covariate_needs(study: Study, tables: Tables) -> Needs:
    of_rates, of_claims = _uses(study, tables, "people"), _uses(study, tables, "policies")
    for_rates = [name for name in dict(of_rates) if name != study.attribute]
    products = study.products.values()
    conditions = [Expression.parse(product.condition) for product in products if product.condition]
    others = [name for condition in conditions for name in condition.variables]
    others += [product.sum_insured for product in products if product.sum_insured]
    others += study.audit.controls if products else []
    return Needs(
        for_rates,
        [name for name in dict(of_claims) if name != study.attribute],
        [name for name in dict.fromkeys(others) if name not in for_rates],
        [name for name in dict(of_rates + of_claims) if (name, False) not in of_rates + of_claims],
        _timed_states(study, tables),
        bool(study.clocks.time_in_state) or any(product.is_exactly_timed for product in products),
        [name for name in [study.experience.amount] if name and name not in for_rates],
    )


def _timed_states(study: Study, tables: Tables) -> list[str]:
    timed = study.timed_states()
    for name in study.given_bases if study.clocks.time_in_state else ():
        with suppress(InputError):
            timed += given_timed_states(study, name, tables)
    for source in study.from_tables.values() if study.clocks.time_in_state else ():
        with suppress(InputError):
            timed += read_rate_table(study, source, tables).timed_states
    return [state for state in study.states if state in timed]


def _uses(study: Study, tables: Tables, population: Population) -> list[tuple[str, bool]]:
    """Each use of a covariate, and whether it is as a category."""
    factors: list[FactorSyntax] = [
        factor for formula in study.fitted_formulas(population) for factor in formula.factors
    ]
    for name in study.given_bases:
        # A fault in a given basis is reported with the other checks of the bases.
        with suppress(InputError):
            factors += given_factors(study, name, tables, population)
    for source in study.from_tables.values() if population == "people" else ():
        with suppress(InputError):
            factors += rate_table_factors(study, source, tables)
    return [
        (name, factor.encoder == "C" and isinstance(factor.argument.tree, ast.Name))
        for factor in factors
        if population == "policies" or not factor.is_on_clock(study.clocks.names)
        for name in factor.argument.variables
    ]
