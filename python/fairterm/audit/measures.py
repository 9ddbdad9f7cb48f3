"""How prices differ between groups. Each figure compares a group with the reference, unless it is of everyone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from fairterm.audit import small_groups
from fairterm.audit.permutations import two_tails, upper_tail
from fairterm.audit.resampling import Figure, length_interval
from fairterm.audit.sample import Sample

# Distances between distributions are read at this many quantiles of the prices, or at every distinct price.
_GRID = 400
# As a share of the mean price.
_LEAST_SPREAD = 0.02
_UNIT = (0.0, 1.0)
_POSITIVE = (0.0, np.inf)
# A statistic with few values is ordered by a finer one where it ties, or its test could not reach its level.
_TIE_BREAK = 1e-7
# With less of the reference than this, as inferred groups allow, its mean at an issue age is no guide.
_PART_OF_A_PERSON = 0.5
_FEW_EVENTS = 100


def gaps(sample: Sample, prices: np.ndarray) -> Iterator[Figure]:
    shift, reference = float(prices.mean()), [sample.reference]
    means = sample.means(prices)
    variances = np.maximum(sample.means((prices - shift) ** 2) - (means - shift) ** 2, 0)
    spread = np.sqrt((variances + variances[:, reference]) / 2)
    within_age = ratios_within_age(sample, prices)
    standardised = (means - means[:, reference]) / np.where(spread > 1e-7 * abs(shift), spread, np.nan)
    for group in sample.groups:
        own, of_reference = means[:, group], means[:, sample.reference]
        # The three measures of the means have one hypothesis, and so one test.
        difference, of_cells = Figure("mean_difference", group, own - of_reference, null=0), None
        of_means = difference.t_test(sample.precision([group, sample.reference]))
        if group in sample.small_pairs:
            of_means = two_tails(small_groups.of_means(sample, group, prices))
            of_cells = two_tails(small_groups.within_cells(sample, group, prices))
        yield Figure("mean_premium", group, own)
        yield replace(difference, p_value=of_means)
        yield Figure("mean_ratio", group, own / of_reference, is_ratio=True, null=1, p_value=of_means)
        yield Figure("ratio_within_age", group, within_age[:, group], is_ratio=True, null=1, p_value=of_cells)
        yield Figure("standardised_difference", group, standardised[:, group], null=0, p_value=of_means)


def ratios_within_age(sample: Sample, prices: np.ndarray) -> np.ndarray:
    totals = sample.replicated(*sample.parts(prices, sample.cells, sample.cells.max() + 1))
    of_reference = (totals / sample.cell_sizes)[:, :, [sample.reference]]
    of_reference[:, np.bincount(sample.cells, sample.chances[:, sample.reference]) < _PART_OF_A_PERSON] = np.nan
    # Reweighting moves the mean of a few people too little.
    few = np.maximum(sample.reference_cell_sizes, 2)[:, None]
    of_reference += (of_reference - of_reference[0]) * (np.sqrt((few + sample.bootstrap.step**2) / (few - 1)) - 1)
    ratios = (totals * np.isfinite(of_reference)).sum(axis=1) / np.nansum(sample.cell_sizes * of_reference, axis=1)
    ratios[:, sample.reference] = np.where(np.isfinite(ratios[0, sample.reference]), 1, np.nan)
    return ratios


def distances(sample: Sample, prices: np.ndarray) -> Iterator[Figure]:
    ordered = np.sort(prices)
    grid = np.unique(ordered)
    if len(grid) > _GRID:
        grid = np.unique(ordered[np.linspace(0, len(ordered) - 1, _GRID).astype(int)])
    bins = np.searchsorted(grid, prices)
    total, parts = sample.parts(None, bins, len(grid))
    below = sample.replicated(total, parts).cumsum(axis=1) / sample.sizes[:, None]
    # Each bin stands at its mean price, so that a long tail is not counted at its far end.
    widths = np.diff(np.bincount(bins, prices) / np.bincount(bins))

    def lengths(curves: np.ndarray) -> np.ndarray:
        apart = np.abs(curves)
        return np.array([apart.max(axis=1), apart[:, :-1] @ widths])

    for group in sample.groups:
        curves, pair = below[:, :, group] - below[:, :, sample.reference], sample.pairs.get(group)
        values, errors, tests = lengths(curves[:1]), lengths(curves[1:] - curves[0]), [np.nan, np.nan]
        permuted: Sequence[np.ndarray | None] = [None, None]
        if pair and _varies(prices.var(), prices):
            drawn = lengths(pair.shares(bins, total, parts, np.array([[1.0], [-1.0]]))[:, :, 0].cumsum(axis=1))
            greatest, area = np.hstack([values, drawn])
            tests = [upper_tail(greatest + _TIE_BREAK * area / (area.max() or 1)), upper_tail(area)]
            permuted = list(drawn) if len(pair.movers) else permuted
        for place, (metric, bounds) in enumerate({"kolmogorov_smirnov": _UNIT, "wasserstein": _POSITIVE}.items()):
            interval = length_interval(values[place, 0], errors[place], permuted[place])
            yield Figure(metric, group, values[place], bounds, null=0, p_value=tests[place], interval=interval)


def impact(sample: Sample, prices: np.ndarray, cutoff: float) -> Iterator[Figure]:
    """A price above the cut-off is the adverse outcome."""
    is_favoured = (prices <= cutoff).astype(float)
    favoured = sample.means(is_favoured)
    odds = (1 - favoured) / favoured
    yield Figure("cutoff", None, np.array([cutoff]))
    for group in sample.groups:
        test = None
        if group in sample.small_pairs:
            of_shares, of_prices = (small_groups.of_means(sample, group, each) for each in (is_favoured, prices))
            test = np.nan if of_shares is None or of_prices is None else two_tails(of_shares - _TIE_BREAK * of_prices)
        yield Figure("share_above_cutoff", group, 1 - favoured[:, group], _UNIT)
        for metric, values in (("adverse_impact_ratio", favoured), ("odds_ratio", odds)):
            ratios = values[:, group] / values[:, sample.reference]
            yield Figure(metric, group, ratios, is_ratio=True, null=1, p_value=test)


def demographic_unfairness(sample: Sample, prices: np.ndarray, within_age: bool = False) -> Figure:
    """Var(E[price | group]) / Var(price); 0 for a constant price."""
    metric, net = "demographic_unfairness", None
    if within_age:
        metric, prices, net = f"{metric}_within_age", sample.relative(prices), sample.members_net_of_cells
    centred = prices - sample.weights @ prices / sample.weights.sum()
    shares, means = sample.sizes / sample.sizes.sum(axis=1, keepdims=True), np.nan_to_num(sample.means(centred))
    overall = (shares * means).sum(axis=1, keepdims=True)
    total = (shares * np.nan_to_num(sample.means(centred**2))).sum(axis=1, keepdims=True) - overall**2
    if not _varies(total[0, 0], prices):
        return Figure(metric, None, np.zeros(len(total)), _UNIT)
    # The measure is the squared length of these.
    apart = np.nan_to_num((means - overall) * np.sqrt(shares / total))
    length, own = float(np.linalg.norm(apart[0])), shares[0, sample.permutations.groups]
    drawn = sample.permutations.means(centred, net)
    between = (drawn - (drawn @ own)[:, None]) ** 2 @ own
    test = upper_tail(np.append(length**2, between / total[0, 0])) if len(own) > 1 else np.nan
    interval = length_interval(length, np.linalg.norm(apart[1:] - apart[0], axis=1), power=2)
    return Figure(metric, None, np.array([length**2]), _UNIT, null=0, p_value=test, interval=interval)


def proxy_discrimination(sample: Sample, prices: np.ndarray, best_estimates: np.ndarray) -> Figure:
    """min E[(price - c - Σ v_d μ(X, d))²] / Var(price) over c and v ≥ 0 with Σv ≤ 1. μ is by person and group.

    The variance has a floor, or the noise in a price that is nearly the same for everyone would be all of it.
    """
    columns = np.column_stack([best_estimates, prices])
    columns = np.column_stack([np.ones(len(prices)), columns - columns.mean(axis=0)])
    grams = sample.bootstrap.grams(columns, sample.weights)
    moments = grams / grams[:, :1, :1]
    covariances = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:]
    least = (_LEAST_SPREAD * prices.mean()) ** 2
    values = [
        _unexplained(each / max(each[-1, -1], least)) if _varies(each[-1, -1], prices) else 0.0 for each in covariances
    ]
    return Figure("proxy_discrimination", None, np.array(values), _UNIT)


def _varies(variance: np.ndarray, prices: np.ndarray) -> np.ndarray:
    return variance > (1e-9 * prices.mean()) ** 2


def _unexplained(covariance: np.ndarray) -> float:
    """The distance from the price to the convex hull of 0 and the best estimates, as a non-negative least squares."""
    values, vectors = np.linalg.eigh(covariance)
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    corners = np.column_stack([root[:, :-1], np.zeros(len(root))]) - root[:, -1:]
    weights, _ = nnls(np.vstack([corners, np.ones(len(root))]), np.eye(len(root) + 1)[-1])
    return float(((corners @ weights / weights.sum()) ** 2).sum())


def dispersion(weights: np.ndarray, actual: np.ndarray, expected: np.ndarray) -> float:
    """The variance of a person's outcome over its mean, whatever the basis's level. NaN if outcomes can be negative."""
    if actual.min() < 0 or expected.min() < 0:
        return np.nan
    if not (total := weights**2 @ actual):
        return 1.0
    return float(weights**2 @ (actual - expected * total / (weights**2 @ expected)) ** 2 / total)


def actual_to_expected(sample: Sample, actual: np.ndarray, expected: np.ndarray, spread: float) -> Iterator[Figure]:
    """A group that expects few events is judged as a Poisson count. `spread` is everyone's `dispersion`."""
    ratios = sample.means(actual) / sample.means(expected)
    events = (expected @ sample.members) ** 2 / (spread * expected @ sample.members**2)
    for group in sample.groups:
        figure = Figure("actual_to_expected", group, ratios[:, group], is_ratio=True, null=1)
        if 0 < events[group] < _FEW_EVENTS and sample.members[:, group].min() >= 0:
            figure = small_groups.as_poisson(figure, events[group])
        yield figure
