"""Stored bases, and what they say about themselves, as tables."""

from collections.abc import Iterator, Sequence

import duckdb
import numpy as np
import pyarrow as pa
from scipy.special import chdtrc, ndtr, ndtri

from fairterm.basis.basis import Basis
from fairterm.basis.correction import Corrected
from fairterm.basis.credibility import CredibilityFactors
from fairterm.basis.mixture import Mixture
from fairterm.basis.regression import LogLinear, Regression
from fairterm.basis.trees import Boosted
from fairterm.basis.variants import Variant
from fairterm.core.rows import arrow_table

_KEY = {"basis": pa.string(), "from_state": pa.string(), "to_state": pa.string()}
_ABOUT = ["method", "estimator", "attribute_fit"]
_STORED = {
    "basis": pa.string(),
    "population": pa.string(),
    "variant": pa.string(),
    "definition": pa.string(),
    "setting": pa.float64(),
    "failure": pa.string(),
    **dict.fromkeys(_ABOUT, pa.string()),
    "uses_attribute_at_quote": pa.bool_(),
    "format_version": pa.int32(),
    "fingerprint": pa.string(),
    "was_fitted": pa.bool_(),
}


def stored_table(
    variants: Sequence[Variant], attribute: str | None, fingerprint: str | None = None, was_fitted: bool = False
) -> pa.Table:
    def row(variant: Variant) -> tuple[object, ...]:
        basis = variant.basis
        about: list[object] = [None] * (len(_ABOUT) + 2)
        if basis:
            about = [*(getattr(basis, name) for name in _ABOUT), basis.uses_attribute(attribute), basis.format_version]
        key = variant.name, variant.population, variant.kind
        return (
            *key,
            basis and basis.model_dump_json(),
            variant.setting,
            variant.failure,
            *about,
            fingerprint,
            was_fitted,
        )

    return arrow_table(_STORED, map(row, variants))


def read_variants(stored: duckdb.DuckDBPyRelation) -> list[Variant]:
    rows = stored.select(", ".join(list(_STORED)[:6])).order("basis, population, variant, setting").fetchall()
    return [
        Variant(name, population, kind, definition and Basis.from_json(definition), setting, failure)
        for name, population, kind, definition, setting, failure in rows
    ]


def coefficient_table(bases: Sequence[Basis], confidence: float) -> pa.Table:
    figures = ["estimate", "std_error", "lower", "upper", "p_value"]
    schema = _KEY | {"term": pa.string(), "term_order": pa.int32()} | dict.fromkeys(figures, pa.float64())
    schema |= {"effective_parameters": pa.float64(), "smooth": pa.string()}
    rows = []
    for key, model in _regressions(bases):
        estimates = np.array(model.coefficients)
        errors = np.sqrt(np.diag(model.fit.covariance)) if model.fit else np.full(len(estimates), np.nan)
        margins = ndtri((1 + confidence) / 2) * errors
        columns = estimates, errors, estimates - margins, estimates + margins, 2 * ndtr(-np.abs(estimates / errors))
        rows += [
            (*key, name, order, *rest)
            for order, (name, *rest) in enumerate(
                zip(model.names(), *columns, *_smoothing_columns(model), strict=True), 1
            )
        ]
    return arrow_table(schema, rows)


def _smoothing_columns(model: LogLinear) -> tuple[Sequence[float | None], Sequence[str | None]]:
    if model.smoothing:
        return model.smoothing.effective_parameters, model.smoothing.curves
    return [1.0 if model.fit else None] * len(model.coefficients), [None] * len(model.coefficients)


def statistics_table(bases: Sequence[Basis]) -> pa.Table:
    fields = (
        {"formula": pa.string(), "likelihood": pa.string(), "converged": pa.bool_()}
        | dict.fromkeys(["people", "cells", "youngest_age", "oldest_age", "iterations", "joint_parameters"], pa.int32())
        | dict.fromkeys(["exposure", "events", "log_likelihood", "null_log_likelihood", "dispersion"], pa.float64())
        | {"weight_of_one": pa.float64()}
    )
    rows = [
        (*key, len(model.coefficients), model.effective_parameters, *(getattr(model.fit, field) for field in fields))
        for key, model in _regressions(bases)
        if model.fit
    ]
    return arrow_table(_KEY | {"parameters": pa.int32(), "effective_parameters": pa.float64()} | fields, rows)


def contribution_table(bases: Sequence[Basis]) -> pa.Table:
    """The likelihood-ratio test does not hold under sampling weights, nor for a term whose penalty the data chose."""
    schema = _KEY | {"covariate": pa.string(), "parameters": pa.int32(), "is_refitted": pa.bool_()}
    rows = [
        (
            *key,
            each.covariate,
            each.parameters,
            model.fit.joint_parameters is None and model.smoothing is None,
            each.log_likelihood,
            chdtrc(each.parameters, 2 * each.log_likelihood)
            if model.fit.weight_of_one is None and not each.is_penalised
            else None,
        )
        for key, model in _regressions(bases)
        if model.fit
        for each in model.fit.contributions
    ]
    return arrow_table(schema | dict.fromkeys(["contribution", "p_value"], pa.float64()), rows)


def weight_table(bases: Sequence[Basis]) -> pa.Table:
    rows = [
        (basis.name, basis.population, group, weight)
        for basis in bases
        if (mixture := basis.model.part(Mixture))
        for group, weight in mixture.weights.items()
    ]
    keys = dict.fromkeys(["basis", "population", "protected_group"], pa.string())
    return arrow_table(keys | {"weight": pa.float64()}, rows)


def network_table(bases: Sequence[Basis]) -> pa.Table:
    rows = [
        (basis.name, basis.population, number, member.rounds, member.validation_gain)
        for basis in bases
        if (correction := basis.model.part(Corrected))
        for number, member in enumerate(correction.network.members, 1)
    ]
    keys = {"basis": pa.string(), "population": pa.string(), "member": pa.int32()}
    return arrow_table(keys | {"rounds": pa.int32(), "validation_gain": pa.float64()}, rows)


def tree_table(bases: Sequence[Basis]) -> pa.Table:
    rows = [
        (basis.name, *each.transition, each.trees, each.validation_share, each.validation_gain)
        for basis in bases
        if (model := basis.model.part(Boosted))
        for each in model.forests
    ]
    figures = dict.fromkeys(["validation_share", "validation_gain"], pa.float64())
    return arrow_table(_KEY | {"trees": pa.int32()} | figures, rows)


def credibility_table(bases: Sequence[Basis]) -> pa.Table:
    rows = [
        (basis.name, *each.transition, order, *row)
        for basis in bases
        if (model := basis.model.part(CredibilityFactors))
        for each in model.transitions
        for order, row in enumerate(
            zip(each.names, each.actual, each.expected, each.ratios, each.credibility, each.factors, strict=True), 1
        )
    ]
    figures = dict.fromkeys(["actual", "expected", "ratio", "credibility", "factor"], pa.float64())
    return arrow_table(_KEY | {"class_order": pa.int32(), "risk_class": pa.string()} | figures, rows)


def _regressions(bases: Sequence[Basis]) -> Iterator[tuple[tuple[str, str, str], LogLinear]]:
    """Under a network or trees, coefficients are only a starting point, and would mislead."""
    for basis in bases:
        if (regression := basis.model.part(Regression)) and not (
            basis.model.part(Corrected) or basis.model.part(Boosted)
        ):
            for model in regression.transitions:
                yield (basis.name, *model.transition), model
