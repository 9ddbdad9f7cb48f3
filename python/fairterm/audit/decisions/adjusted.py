"""A decision at equal controls: a logistic regression on group and controls.

With inferred groups each person enters once for each group, with the signed weights that undo the chances' mixing.
Those weights serve for any function of outcome and controls, so the score equations are those that records would give.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.special import expit

from fairterm.audit.decisions.controls import Separation, control_columns
from fairterm.audit.decisions.decided import Decided, Estimate
from fairterm.core.covariates import Column
from fairterm.core.errors import listing
from fairterm.study.audit import AT_EQUAL_CONTROLS

_NO_SPREAD = 1e-10
# Log odds for each standard deviation of a column. Only a coefficient on its way to infinity has such an error.
_ENDLESS_ERROR = 100
_MOST_STEPS = 50
_ONE_OUTCOME = "Among people whose outcome no control settles, {} has only one outcome, or no members."
_REPEATED = "The controls tell this group from the reference without fail. Take out the control that records the group."
_UNSOLVED = "The regression on the chances has no solution. It needs more people, surer chances or fewer controls."


@dataclass(frozen=True)
class _Fit:
    """`terms` are each person's as if in the reference: a constant, zeros for the other `groups`, the controls."""

    terms: np.ndarray
    groups: list[int]
    coefficients: np.ndarray
    covariance: np.ndarray


class Adjusted:
    def __init__(self, decided: Decided, controls: Mapping[str, Column]) -> None:
        self._decided, self._controls = decided, controls
        self._reasons: dict[int, str] = {}
        self._rows = self._informative_rows()
        self._fit = None if decided.reference in self._reasons else self._fitted()

    def reason(self, group: int) -> str | None:
        """Why the group has no figures."""
        return self._reasons.get(self._decided.reference) or self._reasons.get(group)

    def measures(self, group: int, confidence: float) -> dict[str, Estimate]:
        fit = self._fit
        if fit is None or self.reason(group):
            return dict.fromkeys(AT_EQUAL_CONTROLS, Estimate(reason=self.reason(group)))
        if group == self._decided.reference:
            return dict(zip(AT_EQUAL_CONTROLS, (Estimate(1.0), Estimate(0.0)), strict=True))
        place = 1 + fit.groups.index(group)
        effect, error = fit.coefficients[place], np.sqrt(fit.covariance[place, place])
        # The effect is a mean over everyone. For those whom a control settles it is zero.
        weights = self._decided.people.weights[self._rows] / self._population
        base = fit.terms @ fit.coefficients
        inside, outside = expit(base + effect), expit(base)
        slopes = (weights * (inside * (1 - inside) - outside * (1 - outside))) @ fit.terms
        slopes[place] = weights @ (inside * (1 - inside))
        return {
            "adjusted_odds_ratio": Estimate.normal(effect, error, confidence, in_logs=True),
            "marginal_effect": Estimate.normal(
                weights @ (inside - outside), np.sqrt(slopes @ fit.covariance @ slopes), confidence
            ),
        }

    def _informative_rows(self) -> np.ndarray:
        """Without those whom a control settles, nor the members of a group that has one outcome."""
        decided = self._decided
        belongs = decided.members != 0
        is_open = decided.people.weights > 0
        self._population = decided.people.weights.sum()
        while True:
            is_open = Separation.of(self._controls, decided.adverse, is_open).open
            has_both = np.all([belongs[is_open & (decided.adverse == each)].any(axis=0) for each in (0, 1)], axis=0)
            for group in np.flatnonzero(~has_both).tolist():
                whose = "the reference group" if group == decided.reference else "the group"
                self._reasons[group] = _ONE_OUTCOME.format(whose)
            leaving = is_open & ~belongs[:, has_both].any(axis=1)
            if not leaving.any():
                return np.flatnonzero(is_open)
            self._population -= decided.people.weights[leaving].sum()
            is_open &= ~leaving

    @cached_property
    def _columns(self) -> tuple[np.ndarray, np.ndarray]:
        return control_columns(self._controls, self._rows)

    def _fitted(self) -> _Fit | None:
        decided, (columns, owners) = self._decided, self._columns
        members = decided.members[self._rows] / decided.people.weights[self._rows].mean()
        members[:, list(self._reasons)] = 0
        groups = [each for each in range(members.shape[1]) if each != decided.reference and each not in self._reasons]
        person, group = np.nonzero(members)
        weights, adverse = members[person, group], decided.adverse[self._rows][person]
        design = np.column_stack([np.ones(len(person)), group[:, None] == np.array(groups, int), columns[person]])
        kept, is_repeated = _independent(design, 1 + len(groups))
        self._reasons |= {each: _REPEATED for each, repeated in zip(groups, is_repeated[1:], strict=True) if repeated}
        design, owners = design[:, kept], np.append([None] * (1 + len(groups)), owners)[kept]
        coefficients = _solved(design, adverse, weights)
        fitted = expit(design @ coefficients)
        values, vectors = np.linalg.eigh((design.T * (weights * fitted * (1 - fitted))) @ design)
        is_endless = values < _ENDLESS_ERROR**-2
        is_inferred = decided.memberships.is_inferred
        if is_endless.any() or np.abs((weights * (adverse - fitted)) @ design).max() > 1e-6 * len(self._rows):
            involved = owners[np.abs(vectors[:, is_endless]).max(axis=1, initial=0) > 0.05]
            names = list(dict.fromkeys(filter(None, involved))) or list(self._controls)
            self._reasons[decided.reference] = (
                _UNSOLVED
                if is_inferred
                else (
                    f"With the group or together, {listing(names)} separate the outcome, so the regression has no "
                    "solution. Take one out of `audit.controls`, or merge its levels."
                )
            )
            return None
        # With records the model gives the outcome's variance, so that equal weights give the usual standard errors.
        residuals = adverse - fitted if is_inferred else np.sqrt(fitted * (1 - fitted))
        scores = np.add.reduceat(design * (weights * residuals)[:, None], np.flatnonzero(np.diff(person, prepend=-1)))
        inverse = (vectors / values) @ vectors.T
        terms = np.column_stack([np.ones(len(columns)), np.zeros((len(columns), len(groups))), columns])[:, kept]
        return _Fit(terms, groups, coefficients, inverse @ (scores.T @ scores) @ inverse)


def _independent(design: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    """The `first` columns with enough others to span the design; and which of the first the others could replace."""
    gram = design.T @ design / len(design)
    values, vectors = np.linalg.eigh(gram)
    null = vectors[:, values < _NO_SPREAD]
    spare = first + qr(null[first:].T, pivoting=True)[2][: null.shape[1]] if null.size else []
    return np.setdiff1d(np.arange(len(gram)), spare), np.abs(null[:first]).max(axis=1, initial=0) > 1e-6


def _solved(design: np.ndarray, adverse: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The coefficients where the search ended, which the caller must check."""
    # statsmodels takes seconds to load, which only a study with such a regression should pay.
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        is_positive = weights > 0
        positive = GLM(adverse[is_positive], design[is_positive], Binomial(), var_weights=weights[is_positive])
        found = positive.fit(maxiter=_MOST_STEPS, tol=1e-10, tol_criterion="params").params
        if is_positive.all():
            return found
        # The usual method takes roots of the weights. Newton's does not, and starts from the positive ones' fit.
        signed = GLM(adverse, design, Binomial(), var_weights=weights)
        try:
            solved = signed.fit(found, _MOST_STEPS, "newton", max_start_irls=0, disp=False).params
        except np.linalg.LinAlgError:
            return found
        return solved if np.isfinite(solved).all() else found
