"""By how much a regression's other terms inflate the variance of each covariate's effect."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from fairterm.basis.basis import Basis
from fairterm.basis.encoder import Encoded
from fairterm.basis.regression import LogLinear, Regression
from fairterm.basis.transport import Transported
from fairterm.core.labels import transition_label
from fairterm.formula.design import spans


class Inflation(NamedTuple):
    """`error` is the standard error of the log rate for one standard deviation of the variable."""

    factor: float
    error: float
    variable: str
    transition: str


def inflations(basis: Basis) -> list[Inflation]:
    """Where the regression reads columns that were made from the covariates, its terms are not the user's."""
    if basis.method == "given" or basis.model.part(Transported) or basis.model.part(Encoded):
        return []
    regression = basis.model.part(Regression)
    return [each for model in (regression.transitions if regression else ()) for each in _of_transition(model)]


def _of_transition(model: LogLinear) -> Iterator[Inflation]:
    """One variable's terms overlap by design, as do an interaction and its parts, so main effects are compared."""
    if model.fit is None or model.terms[0].parts:
        return
    columns: dict[str, list[int]] = {}
    for term, span in spans(model.terms):
        if len(term.variables) == 1:
            columns.setdefault(term.variables[0], []).extend(range(span.start, span.stop))
    errors = np.sqrt(np.diag(model.fit.covariance))
    if len(columns) < 2 or not (errors > 0).all():
        return
    information = np.linalg.pinv(model.fit.covariance / np.outer(errors, errors), hermitian=True)
    events = information[0, 0] / errors[0] ** 2
    centred = information - np.outer(information[0], information[0]) / information[0, 0]
    for variable, own in columns.items():
        others = [column for name, each in columns.items() if name != variable for column in each]
        shared = centred[np.ix_(own, others)]
        explained = shared @ np.linalg.pinv(centred[np.ix_(others, others)], hermitian=True) @ shared.T
        alone = centred[np.ix_(own, own)]
        largest = eigh(explained, alone + 1e-12 * np.trace(alone) * np.eye(len(own)), eigvals_only=True)[-1]
        factor = 1 / max(1 - largest, 1e-12)
        yield Inflation(float(factor), float(np.sqrt(factor / events)), variable, transition_label(model.transition))
