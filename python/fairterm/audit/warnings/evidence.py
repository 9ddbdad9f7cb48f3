"""How much evidence a warning needs."""

import numpy as np
from scipy.special import xlogy

# A study runs some hundred tests, and at this many standard errors fewer than 1 in 100 sound studies fail any.
SURE = 4.0


def contrast(actual: float, expected: float, other_actual: float, other_expected: float) -> float:
    """By how many standard errors two ratios of actual to expected counts differ, by the likelihood ratio."""
    counts, means = np.array([actual, other_actual]), np.array([expected, other_expected])
    if means.min() <= 0 or counts.sum() <= 0:
        return 0.0
    pooled = means * counts.sum() / means.sum()
    return float(np.sqrt(max(2 * xlogy(counts, counts / pooled).sum(), 0)))
