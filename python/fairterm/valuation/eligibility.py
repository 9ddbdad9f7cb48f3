"""Who may buy a product, and for how much."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.basis.basis import Basis
from fairterm.basis.ranges import Range, is_outside
from fairterm.core.errors import InputError
from fairterm.experience.data import People
from fairterm.formula.expressions import Expression, quote_name
from fairterm.study.graph import StateGraph
from fairterm.study.products import Product

_CONDITIONS = pl.Schema(
    {
        "product": pl.String,
        "person_id": pl.String,
        "meets_condition": pl.Boolean,
        "sum_insured": pl.Float64,
        "is_outside_range": pl.Boolean,
    }
)


def sums_insured(product: Product, people: People) -> np.ndarray:
    """What multiplies each person's benefits."""
    if product.sum_insured is None or not len(people):
        return np.ones(len(people))
    return Expression.parse(quote_name(product.sum_insured)).numbers(people.covariates)


def declining_ranges(product: Product, bases: Sequence[Basis]) -> list[Range]:
    """Those of all the study's bases, so that the same people buy on each and their prices can be compared."""
    own = [basis for basis in bases if basis.population == "people" and product.outside_range == "decline"]
    if lacking := [basis.name for basis in own if basis.lacks_ranges]:
        raise InputError(
            f"basis {lacking[0]!r} was fitted by an earlier release, which kept no ranges of its covariates, so "
            "`outside_range: decline` cannot be applied. Fit and export it again, or state limits in a `condition`."
        )
    return list(dict.fromkeys(each for basis in own for each in basis.ranges or ()))


def condition_table(products: Mapping[str, Product], people: People, bases: Sequence[Basis] = ()) -> pa.Table:
    """What the SQL model `declined` cannot work out, as it takes the expression language."""
    frames = [
        _with_conditions(product, people, bases).with_columns(product=pl.lit(name)).select(_CONDITIONS.names())
        for name, product in products.items()
    ]
    return pl.concat([_CONDITIONS.to_frame(), *frames]).to_arrow()


def _with_conditions(product: Product, people: People, bases: Sequence[Basis]) -> pl.DataFrame:
    """`meets_condition` and `sum_insured` are null where a value is missing."""
    truth = np.ones(len(people))
    if product.condition and len(people):
        truth = Expression.parse(product.condition).numbers(people.covariates)
    return people.frame.with_columns(
        meets_condition=pl.Series(truth, dtype=pl.Float64).fill_nan(None) != 0,
        sum_insured=pl.Series(sums_insured(product, people), dtype=pl.Float64).fill_nan(None),
        is_outside_range=pl.Series(is_outside(declining_ranges(product, bases), people.covariates)),
    )


def issue_states(study: StateGraph, product: Product) -> list[str]:
    return product.issue_states or study.states[:1]


def decline_reasons(study: StateGraph, product: Product, people: People, bases: Sequence[Basis]) -> pl.Series:
    """For each person the first reason against the product, or null if there is none. `declined.sql` must agree."""
    reason = (
        pl.when(~pl.col("issue_age").is_between(product.min_issue_age, product.oldest_issue_age))
        .then(pl.lit("issue_age"))
        .when(~pl.col("issue_state").is_in(issue_states(study, product)))
        .then(pl.lit("issue_state"))
        .when(pl.col("meets_condition").is_null())
        .then(pl.lit("condition_unknown"))
        .when(~pl.col("meets_condition"))
        .then(pl.lit("condition"))
        .when(pl.col("sum_insured").fill_null(0) <= 0)
        .then(pl.lit("sum_insured"))
        .when("is_outside_range")
        .then(pl.lit("outside_range"))
    )
    return _with_conditions(product, people, bases).select(reason.alias("reason")).to_series()


def eligible(study: StateGraph, product: Product, people: People, bases: Sequence[Basis]) -> People:
    rows = np.flatnonzero(decline_reasons(study, product, people, bases).is_null())
    return people if len(rows) == len(people) else people[rows]
