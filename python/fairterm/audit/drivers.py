"""Why prices differ between groups: the gap left after controls, each covariate's part in it, and the proxies."""

from collections.abc import Iterator, Sequence

import numpy as np

from fairterm.audit import small_groups
from fairterm.audit.comparison import banded
from fairterm.audit.permutations import two_tails, upper_tail
from fairterm.audit.resampling import Figure, length_interval
from fairterm.audit.sample import Sample
from fairterm.core import limits
from fairterm.core.covariates import Categories, Column
from fairterm.core.errors import InputError

# What `gap_drivers` calls the part of a gap that no covariate accounts for.
REST = "(group itself)"
_KNOTS = [0.25, 0.5, 0.75]


def adjusted_ratios(sample: Sample, prices: np.ndarray, controls: Sequence[str]) -> Iterator[Figure]:
    """From a regression on group and controls of each price over the mean at its issue age."""
    relative, regression = sample.relative(prices), _Regression(sample, controls)
    effects, base = regression.fit(relative)[0], sample.means(relative)[:, sample.reference]
    for group in sample.groups:
        ratio = 1 + (effects[:, group] - effects[:, sample.reference]) / base
        test = (
            two_tails(small_groups.adjusted(sample, group, relative, regression.columns))
            if group in sample.small_pairs
            else None
        )
        yield Figure("adjusted_ratio", group, np.where(sample.sizes[:, group] > 0, ratio, np.nan), null=1, p_value=test)


def gap_drivers(sample: Sample, prices: np.ndarray, covariates: Sequence[str]) -> Iterator[Figure]:
    """The Oaxaca-Blinder parts of each group's gap within issue age, as shares of the reference's mean premium."""
    relative, regression = sample.relative(prices), _Regression(sample, covariates)
    effects, slopes, means = regression.fit(relative)
    base = sample.means(relative)[:, sample.reference]
    for group in sample.groups:
        if group != sample.reference:
            parts = slopes * (means[:, group] - means[:, sample.reference])
            for name in covariates:
                yield Figure("driver", group, parts[:, regression.owners == name].sum(axis=1) / base, covariate=name)
            yield Figure("driver", group, (effects[:, group] - effects[:, sample.reference]) / base, covariate=REST)


def proxy_strengths(sample: Sample, covariates: Sequence[str]) -> Iterator[Figure]:
    """Cramér's V of group and covariate, with numbers in fifths."""
    for name in covariates:
        levels = banded(sample.people.columns[name])
        total, parts = sample.parts(None, levels.codes + 1, len(levels.levels) + 1)
        held, groups = total.any(axis=1), sample.permutations.groups
        table = sample.replicated(total, parts)[:, held][:, :, groups]
        table /= table.sum(axis=(1, 2), keepdims=True)
        of_levels, of_groups = table.sum(axis=2, keepdims=True), table.sum(axis=1, keepdims=True)
        scale = np.sqrt(of_levels[0] * of_groups[0] * max(min(table.shape[1:]) - 1, 1))
        # The measure is the length of these.
        apart = (table - of_levels * of_groups) / scale * np.sqrt(of_levels[0] * of_groups[0] / (of_levels * of_groups))
        length, shares = float(np.linalg.norm(apart[0])), of_groups[0, 0]
        mixes = np.diag(shares) - np.outer(shares, shares)
        drawn = sample.permutations.shares(levels.codes + 1, total, parts, mixes)[:, held] / scale
        test = upper_tail(np.append(length, np.linalg.norm(drawn, axis=(1, 2))))
        interval = length_interval(length, np.linalg.norm(apart[1:] - apart[0], axis=(1, 2)))
        yield Figure("proxy", None, np.array([length]), (0, 1), null=0, covariate=name, p_value=test, interval=interval)


class _Regression:
    """On the groups and on additive functions of covariates, each less its mean at the issue age."""

    def __init__(self, sample: Sample, covariates: Sequence[str]) -> None:
        blocks = [_columns(name, sample.people.columns[name]) for name in covariates]
        self.owners = np.repeat(list(covariates), [block.shape[1] for block in blocks])
        centred = [column - sample.cell_means(column) for block in blocks for column in block.T]
        self._sample, self.columns = sample, [column / (column.std() + 1e-9) for column in centred]

    def fit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By replicate: the groups' effects up to a constant, the columns' slopes, and the columns' means by group."""
        sample, count = self._sample, len(self._sample.groups)
        # Values round 1 would feel the ridge, and equal prices would then seem to differ.
        columns = np.column_stack([sample.chances, *self.columns, values - values.mean()])
        grams = sample.bootstrap.grams(columns, sample.weights)
        if sample.inference:
            moved = sample.bootstrap.moved(sample.inference.parts(columns[sample.inference.rows, count:].T))
            grams[:, count:, :count] += moved
            grams[:, :count, count:] += moved.transpose(0, 2, 1)
        # A person is in one group, whatever the chances of each.
        grams[:, :count, :count] = sample.sizes[:, :, None] * np.eye(count)
        ridge = 1e-9 * sample.weights.sum() * np.eye(grams.shape[1] - 1)
        solved = np.linalg.solve(grams[:, :-1, :-1] + ridge, grams[:, :-1, -1:])[:, :, 0]
        return solved[:, :count], solved[:, count:], grams[:, :count, count:-1] / sample.sizes[:, :, None]


def _columns(name: str, column: Column) -> np.ndarray:
    """Indicators, or a broken line through the quartiles. A missing value is a level of its own."""
    if isinstance(column, Categories):
        present = np.unique(column.codes)
        if len(present) > limits.LEVELS:
            raise InputError(f"audit.controls: {name!r} has {len(present):,} levels; the limit is {limits.LEVELS}.")
        return (column.codes[:, None] == present[1:]).astype(float)
    is_missing = np.isnan(column)
    known = column[~is_missing] if not is_missing.all() else np.zeros(1)
    edges = np.unique([known.min(), *np.quantile(known, _KNOTS), known.max()])
    pieces = np.clip(np.where(is_missing, edges[0], column)[:, None], edges[:-1], edges[1:]) - edges[:-1]
    return np.column_stack([pieces / np.diff(edges), *([is_missing] if is_missing.any() else [])])
