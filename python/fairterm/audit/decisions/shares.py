"""The plain measures of a decision: each group's adverse share, and its ratios to the reference's."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit, ndtr, ndtri

from fairterm.audit.decisions.decided import Decided, Estimate

_WIDEST_LOG_RATIO = 20.0
_STRAYS = (
    "The regression on the chances puts an adverse share at or beyond 0 or 1. It needs more people, or surer chances."
)
_UNDEFINED = {
    "adverse_impact_ratio": "Every decision on the reference group is adverse, so there is nothing to divide by.",
    "odds_ratio": "The group has only adverse decisions, or the reference group has none, so the ratio is not finite.",
}


def plain_measures(decided: Decided, group: int, confidence: float) -> dict[str, Estimate]:
    """The ratios need a reference that has members."""
    measure = _by_chances if decided.memberships.is_inferred else _by_records
    found = measure(decided, group, confidence)
    if group == decided.reference:
        return {metric: each if metric == "adverse_share" else Estimate(1.0) for metric, each in found.items()}
    return found


def _by_records(decided: Decided, group: int, confidence: float) -> dict[str, Estimate]:
    """Score intervals, which hold with few adverse decisions or none. Weights enter by Kish's effective sizes."""
    pair, z = [group, decided.reference], ndtri((1 + confidence) / 2)
    members, shares = decided.members[:, pair], decided.shares[pair]
    sizes = members.sum(axis=0) ** 2 / (members**2).sum(axis=0)
    share, size = shares[0], sizes[0]
    margin = z * np.sqrt(size * share * (1 - share) + z**2 / 4) * np.array([-1, 1])
    lower, upper = np.clip((size * share + z**2 / 2 + margin) / (size + z**2), [0, share], [share, 1])
    found = {"adverse_share": Estimate(share, lower, upper)}
    for metric, rates in (("adverse_impact_ratio", 1 - shares), ("odds_ratio", shares)):
        estimate = _score_ratio(rates, sizes, z, of_odds=metric == "odds_ratio")
        found[metric] = estimate if np.isfinite(estimate.value) else replace(estimate, reason=_UNDEFINED[metric])
    return found


def _score_ratio(rates: np.ndarray, sizes: np.ndarray, z: float, *, of_odds: bool) -> Estimate:
    """Miettinen and Nurminen's interval. statsmodels' own fails to find its ends where a count is zero."""
    events, total = rates @ sizes, sizes.sum()
    log_ratio = -np.diff(logit(rates) if of_odds else np.log(rates))[0]
    if not np.isfinite(sizes).all() or np.isnan(log_ratio):
        return Estimate()

    def score(log_null: float) -> float:
        # The likeliest rates that have the ratio `null` solve a quadratic.
        null = np.exp(log_null)
        if of_odds:
            a, b, c = sizes[1] * (null - 1), sizes[0] * null + sizes[1] - events * (null - 1), -events
            root = np.sqrt(b * b - 4 * a * c)
            second = -2 * c / (b + root) if b > 0 else (root - b) / (2 * a)
            likeliest = np.array([second * null / (1 + second * (null - 1)), second])
            gap = (rates[0] - likeliest[0]) * sizes[0]
            variance = 1 / (1 / (sizes * likeliest * (1 - likeliest))).sum()
        else:
            b = null * (sizes[0] + rates[1] * sizes[1]) + sizes[1] + rates[0] * sizes[0]
            second = 2 * events / (b + np.sqrt(max(b * b - 4 * total * null * events, 0)))
            likeliest = np.array([null * second, second])
            gap, variance = rates[0] - null * rates[1], (likeliest * (1 - likeliest) / sizes) @ [1, null**2]
        return float(gap / np.sqrt(max(variance, 1e-300) * total / (total - 1)))

    def end(side: int) -> float:
        start, far = np.clip(log_ratio, -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO), side * _WIDEST_LOG_RATIO
        if start == far or -side * score(far) < z:
            return 0.0 if side < 0 else np.nan
        return float(np.exp(brentq(lambda at: (score(at) if at != start else 0) + side * z, start, far)))

    value = np.exp(log_ratio) if log_ratio < np.inf else np.nan
    return Estimate(value, end(-1), end(1), 2 * ndtr(-abs(score(0))))


def _by_chances(decided: Decided, group: int, confidence: float) -> dict[str, Estimate]:
    """By the delta method. Everyone has a part in both shares, so their errors are not independent."""
    pair = [group, decided.reference]
    members, shares = decided.members[:, pair], decided.shares[pair]
    parts = members * (decided.adverse[:, None] - shares) / members.sum(axis=0)
    share = Estimate.normal(shares[0], float(np.linalg.norm(parts[:, 0])), confidence)
    found = {"adverse_share": replace(share, p_value=np.nan)}
    for metric, logs, slopes in (
        ("adverse_impact_ratio", np.log(1 - shares), -1 / (1 - shares)),
        ("odds_ratio", logit(shares), 1 / (shares * (1 - shares))),
    ):
        error = float(np.linalg.norm(parts @ (slopes * [1, -1])))
        ratio = Estimate.normal(logs[0] - logs[1], error, confidence, in_logs=True)
        found[metric] = ratio if np.isfinite(logs).all() else Estimate(reason=_STRAYS)
    return found
