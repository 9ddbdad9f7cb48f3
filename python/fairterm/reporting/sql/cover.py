"""What a product adds to a basis's rates in SQL: its closure, and whom it declines as outside the fitted ranges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import ibis
import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.plain import LogLinear, followed_ages
from fairterm.basis.ranges import Range
from fairterm.core.clock import AGE
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, listing
from fairterm.formula.compiling import Columns, LabelColumn
from fairterm.formula.design import Term, spans
from fairterm.formula.sql_numbers import number
from fairterm.pipeline.stored import Stored
from fairterm.reporting.sql.dialects import Dialect
from fairterm.study.base import unknown
from fairterm.valuation.eligibility import declining_ranges


@dataclass(frozen=True)
class Cover:
    """`followed` has for each transition the ages between which its curve is read, unless that is at all ages.

    A row outside the `declining` ranges has no rates. One outside those that are `named` says so in `outside_range`.
    """

    followed: tuple[tuple[int, int], ...] = ()
    is_straight: bool = False
    declining: tuple[Range, ...] = ()
    named: tuple[Range, ...] | None = None

    @classmethod
    def of(cls, stored: Stored, basis: Basis, name: str | None) -> "Cover":
        """Without a product's `name`, it is what they all agree on; but `hold` is applied only on request."""
        study, own = stored.study, tuple(basis.ranges or ())
        names = list(study.products) if basis.population == "people" else study.product_names[len(study.products) :]
        if name and (fault := next(unknown("product", [name], names, "products that the basis prices"), None)):
            raise InputError(fault)
        if basis.population == "policies":
            return cls(named=own if name else None)
        covers = {each: cls._of_product(stored, basis, each, bool(name)) for each in ([name] if name else names)}
        if len(set(covers.values())) > 1:
            raise InputError(
                f"the products {listing(covers)} differ in `closure` or `outside_range`, and so in their rates. "
                "Name one with `--product`, or in Python `product=`."
            )
        return next(iter(covers.values()), cls())

    @classmethod
    def _of_product(cls, stored: Stored, basis: Basis, name: str, is_named: bool) -> "Cover":
        product, ages = stored.study.products[name], basis.model.observed_ages
        declines = product.outside_range == "decline"
        declining = tuple(declining_ranges(product, stored.bases if declines else []))
        named = tuple(dict.fromkeys([*(basis.ranges or ()), *declining])) if is_named or declines else None
        if product.closure == "straight" and (followed := followed_ages(basis)):
            return cls(followed, True, declining, named)
        if product.closure == "hold" and is_named and ages:
            return cls((ages,) * len(basis.model.covered_transitions), False, declining, named)
        return cls((), False, declining, named)

    def nearest_age(self, transition: int, age: Any) -> Any:
        first, last = map(number, self.followed[transition])
        return ibis.cases((age < first, first), (age > last, last), else_=age)

    def is_declined(self, columns: Columns) -> Any:
        return _is_outside(self.declining, columns)

    def outside_names(self, columns: Columns, dialect: Dialect) -> Any:
        ranges = self.named or ()
        names = [
            _is_outside([each for each in ranges if each.covariate == name], columns).ifelse(
                dialect.literal(f", {name}"), ""
            )
            for name in dict.fromkeys(each.covariate for each in ranges)
        ]
        return reduce(add, names).substr(2).nullif("") if names else ibis.null().cast("string")


# The basis's own rates.
NO_COVER = Cover()


def _is_outside(ranges: Sequence[Range], columns: Columns) -> Any:
    read = [(columns[each.covariate], each) for each in ranges if not isinstance(columns[each.covariate], LabelColumn)]
    tests = (((value < number(each.least)) | (value > number(each.most))).fill_null(False) for value, each in read)
    return ibis.or_(ibis.literal(False), *tests)


def slope_terms(transition: LogLinear) -> Iterator[tuple[Term, np.ndarray]]:
    """The slope of the tail as terms without age, with their coefficients."""
    assert transition.tail is not None
    ages = Covariates.of_clock(np.array(list(transition.tail.slope_weights), int))
    weights = np.array(list(transition.tail.slope_weights.values()))
    for term, span in spans(transition.terms):
        parts = term.person_parts + term.clock_parts
        of_age = [part for part in parts if AGE.name in part.factor.syntax.argument.variables]
        if mixed := [part.factor.text for part in of_age if len(part.factor.syntax.argument.variables) > 1]:
            raise InputError(
                f"{mixed[0]!r} mixes age with another clock, which has no SQL expression under `closure: straight`. "
                "Write it as terms of each clock, or name a product with another closure."
            )
        if of_age and len(weights):
            coefficients = np.reshape(transition.coefficients[span], [len(part.columns) for part in parts])
            others = [part for part in parts if part not in of_age]
            laid_out = coefficients.transpose([parts.index(part) for part in others + of_age])
            slopes = weights @ Term(parts=tuple(of_age)).block(ages, ages).clock
            yield Term(parts=tuple(others)), laid_out.reshape(-1, len(slopes)) @ slopes
