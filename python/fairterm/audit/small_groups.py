"""Tests for a group, or a reference, that is too small for the bootstrap.

Those of prices give a statistic and then its permutations, or None if there is nothing to compare.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammainc, gammaincinv

from fairterm.audit.resampling import Figure, Precision
from fairterm.audit.sample import Sample


def of_means(sample: Sample, group: int, values: np.ndarray) -> np.ndarray | None:
    pair = [group, sample.reference]
    members, sizes = sample.members[:, pair], sample.sizes[0, pair]
    residuals = values - (values @ members).sum() / sizes.sum()
    return sample.pairs[group].linear(members @ ([1, -1] / sizes), residuals / (np.abs(values).mean() or 1))


def within_cells(sample: Sample, group: int, prices: np.ndarray) -> np.ndarray | None:
    """Of the group's prices less those of the reference at the same issue age and state."""
    cells, own, reference = sample.cells, sample.members[:, group], sample.members[:, sample.reference]
    of_own, of_reference = (sample.cell_sizes[0, :, each][cells] for each in (group, sample.reference))
    contrast = np.where(of_reference > 0, own - reference * of_own / np.maximum(of_reference, 1e-300), 0)
    both, sizes = own + reference, np.maximum(of_own + of_reference, 1e-300)
    means, typical = (np.bincount(cells, both * each)[cells] / sizes for each in (prices, np.abs(prices)))
    # Prices spread in proportion to their level, so it is shares of that which can change places between ages.
    residuals = np.divide(prices - means, typical, out=np.zeros(len(prices)), where=typical > 0)
    return sample.pairs[group].linear(contrast * typical, residuals, _shrinkage(cells, both))


def adjusted(sample: Sample, group: int, relative: np.ndarray, controls: Sequence[np.ndarray]) -> np.ndarray | None:
    """After Freedman and Lane: the residuals of the regression without this group's gap change places."""
    others = [each for each in sample.groups if each not in (group, sample.reference)]
    net = sample.members_net_of_cells / np.maximum(sample.weights, 1e-300)[:, None]
    columns, weights = np.column_stack([net[:, others], *controls]), sample.weights
    projected = columns @ np.linalg.pinv((columns.T * weights) @ columns, 1e-10, hermitian=True)
    contrast, residuals = (
        each - projected @ ((weights * each) @ columns)
        for each in (net[:, group], relative - sample.cell_means(relative))
    )
    # The indicator's own size tells rounding from what the controls leave of it.
    if not weights @ contrast**2 > 1e-12 * sample.sizes[0, group]:
        return None
    leverage = weights * np.einsum("ij,ij->i", projected, columns) + _shrinkage(sample.cells, weights)
    return sample.pairs[group].linear(weights * contrast, residuals, np.minimum(leverage, 0.9))


def _shrinkage(cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The share of a value's variance that goes with taking off the weighted mean of its cell."""
    shares = weights / np.maximum(np.bincount(cells, weights), 1e-300)[cells]
    return 2 * shares - np.bincount(cells, shares**2)[cells]


def as_poisson(ratio: Figure, expected: float) -> Figure:
    """Jeffreys' test and interval, for a ratio of a count to the `expected` one."""
    shape = ratio.values[0] * expected + 0.5
    below = float(gammainc(shape, expected))

    def interval(confidence: float, _: Precision) -> np.ndarray:
        return gammaincinv(shape, [(1 - confidence) / 2, (1 + confidence) / 2]) / expected * [shape > 0.5, 1]

    return replace(ratio, p_value=2 * min(below, 1 - below), interval=interval)
