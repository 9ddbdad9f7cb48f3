"""Stored bases, and what they say about themselves, as tables."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from scipy.special import chdtrc, ndtr, ndtri

from fairterm.rates.basis import Basis, LogLinear, Regression
from fairterm.rows import arrow_table

_KEY = {"basis": pa.string(), "from_state": pa.string(), "to_state": pa.string()}


def stored_table(bases: Sequence[Basis], attribute: str | None, fingerprint: str | None, was_fitted: bool) -> pa.Table:
    schema = dict.fromkeys(["basis", "method", "estimator"], pa.string()) | {
        "uses_attribute_at_quote": pa.bool_(),
        "format_version": pa.int32(),
        "definition": pa.string(),
        "fingerprint": pa.string(),
        "was_fitted": pa.bool_(),
    }
    rows = [
        (
            basis.name,
            basis.method,
            basis.estimator,
            attribute in basis.model.variables,
            basis.format_version,
            basis.model_dump_json(),
            fingerprint,
            was_fitted,
        )
        for basis in bases
    ]
    return arrow_table(schema, rows)


def coefficient_table(bases: Sequence[Basis], confidence: float) -> pa.Table:
    figures = ["estimate", "std_error", "lower", "upper", "p_value"]
    schema = _KEY | {"term": pa.string(), "term_order": pa.int32()} | dict.fromkeys(figures, pa.float64())
    rows = []
    for key, model in _regressions(bases):
        estimates = np.array(model.coefficients)
        errors = np.sqrt(np.diag(model.fit.covariance)) if model.fit else np.full(len(estimates), np.nan)
        margins = ndtri((1 + confidence) / 2) * errors
        columns = estimates, errors, estimates - margins, estimates + margins, 2 * ndtr(-np.abs(estimates / errors))
        rows += [
            (*key, name, order, *rest)
            for order, (name, *rest) in enumerate(zip(model.names(), *columns, strict=True), 1)
        ]
    return arrow_table(schema, rows)


def statistics_table(bases: Sequence[Basis]) -> pa.Table:
    fields = (
        {"formula": pa.string(), "converged": pa.bool_()}
        | dict.fromkeys(["people", "youngest_age", "oldest_age", "iterations"], pa.int32())
        | dict.fromkeys(["exposure", "events", "log_likelihood", "null_log_likelihood"], pa.float64())
    )
    rows = [
        (*key, len(model.coefficients), *(getattr(model.fit, field) for field in fields))
        for key, model in _regressions(bases)
        if model.fit
    ]
    return arrow_table(_KEY | {"parameters": pa.int32()} | fields, rows)


def contribution_table(bases: Sequence[Basis], with_tests: bool) -> pa.Table:
    """The likelihood-ratio test does not hold under sampling weights; `with_tests` is false there."""
    schema = _KEY | {"covariate": pa.string(), "parameters": pa.int32()}
    rows = [
        (
            *key,
            each.covariate,
            each.parameters,
            each.log_likelihood,
            chdtrc(each.parameters, 2 * each.log_likelihood) if with_tests else None,
        )
        for key, model in _regressions(bases)
        for each in (model.fit.contributions if model.fit else [])
    ]
    return arrow_table(schema | dict.fromkeys(["contribution", "p_value"], pa.float64()), rows)


def weight_table(bases: Sequence[Basis]) -> pa.Table:
    rows = [
        (basis.name, group, weight)
        for basis in bases
        if isinstance(basis.model, Regression) and basis.model.mixture
        for group, weight in basis.model.mixture.weights.items()
    ]
    return arrow_table({"basis": pa.string(), "protected_group": pa.string(), "weight": pa.float64()}, rows)


def _regressions(bases: Sequence[Basis]) -> Iterator[tuple[tuple[str, str, str], LogLinear]]:
    for basis in bases:
        if isinstance(basis.model, Regression):
            for model in basis.model.transitions:
                yield (basis.name, *model.transition), model
