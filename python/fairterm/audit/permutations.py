"""Permutation tests whose cost does not grow with the people.

The members of a small group change places one by one with a random pool of the others. The rest change sides in the
bootstrap's blocks, which turns the sign of a block's part in a difference.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from fairterm.audit.sample import Sample

# Below this effective size, the mean of skewed prices is too far from normal.
_SMALL = 200
_MOST_MEMBERS = 1000
_POOL_A_MEMBER, _POOL = 4, (300, 800)
# People change places only where this much of each group is known for certain.
_LEAST_CERTAIN = 0.8
_DRAWS_A_REPLICATE = 5


class Permutations:
    """Among some `groups` of a sample. `movers` are those who change places; without a small group there are none."""

    def __init__(self, sample: "Sample", groups: Sequence[int]) -> None:
        self._sample, self.groups = sample, [group for group in groups if sample.sizes[0, group] > 0]
        self._draws, self.movers = _DRAWS_A_REPLICATE * sample.replicates - 1, np.zeros(0, int)
        small = [group for group in self.groups if sample.effective_sizes[group] < _SMALL]
        if not small or len(self.groups) < 2 or sample.members.min() < 0:
            return
        certain = sample.members[:, self.groups] * (sample.chances[:, self.groups] == 1)
        shares = certain.sum(axis=0) / sample.sizes[0, self.groups]
        counts = np.count_nonzero(certain, axis=0)
        is_small = np.isin(self.groups, small) & (counts <= _MOST_MEMBERS)
        if shares.min() < _LEAST_CERTAIN or not is_small.any():
            return
        # What is inferred of the others rests on those who are known, whose chance variation counts for them too.
        self._members, self._magnified = certain / shares, 1 / shares
        own, others = (np.flatnonzero(certain[:, each].any(axis=1)) for each in (is_small, ~is_small))
        self.movers = np.append(own, others[: np.clip(_POOL_A_MEMBER * len(own), *_POOL)])
        self._places = certain[self.movers].argmax(axis=1)
        # A person takes along the weight that he or she has within the group, as groups may be sampled at other rates.
        self._typical = np.sqrt((self._members**2).sum(axis=0) / counts)
        self._carried = self._members[self.movers, self._places] / self._typical[self._places]

    def linear(
        self, contrast: np.ndarray, residuals: np.ndarray, leverage: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Σ contrast * residual over its standard error: as it is, and then with the movers in other places.

        The residuals are those without a gap. Dividing by the error keeps the level where only the spreads differ.
        """
        full = residuals
        if leverage is not None:
            # Permutations allow for the overall mean, so only what else was fitted is given back.
            full = residuals * np.sqrt(
                (1 - 1 / max(int(np.count_nonzero(contrast)), 2)) / np.maximum(1 - leverage, 1e-9)
            )
        # Someone who is compared with no one has a residual that says nothing.
        counts = np.abs(contrast[self.movers]) > 1e-9 * np.abs(contrast).max()
        movers, carried = self.movers[counts], self._carried[counts]
        own = contrast[movers] * self._magnified[self._places[counts]]
        total, of_movers = contrast @ residuals, (own**2) @ full[movers] ** 2
        of_rest = max(contrast**2 @ full**2 - contrast[movers] ** 2 @ full[movers] ** 2, 0)
        if not of_movers + of_rest > (1e-9 * np.abs(contrast).sum()) ** 2:
            return None
        drawn, slots = (carried * full[movers])[_orders(len(movers), self._draws, self._sample.seed)], own / carried
        sums = np.append(total, total - own @ residuals[movers] + drawn @ slots)
        return sums / np.sqrt(np.maximum(of_rest + np.append(of_movers, drawn**2 @ slots**2), 1e-300))

    def means(self, values: np.ndarray, members: np.ndarray | None = None) -> np.ndarray:
        """By permutation and group, the mean of values whose pooled mean is 0. `members` may be net of controls."""
        if not len(self.movers):
            sums = self._turned(self._sample.parts(values, members=members)[1][:, 0, self.groups])
        else:
            drawn = (self._carried * values[self.movers])[self._order]
            sums = self._turned(self._sample.bootstrap.by_block(self._rest * values[:, None])[:, 0])
            sums += drawn @ (np.eye(len(self.groups))[self._places] * self._typical)
        return sums / self._sample.sizes[0, self.groups]

    def shares(self, codes: np.ndarray, total: np.ndarray, parts: np.ndarray, mixes: np.ndarray) -> np.ndarray:
        """By permutation, level and column of `mixes`: a mix of the groups' shares at the level, less the pooled share.

        `total` and `parts` are the sample's sums by level. `mixes` has a row for each of the `groups`.
        """
        levels, pooled = len(total), total[:, self.groups].sum(axis=1) / total[:, self.groups].sum()
        mixes = mixes / self._sample.sizes[0, self.groups, None]
        parts = (
            self._sample.bootstrap.by_block(self._rest, codes, levels) if len(self.movers) else parts[..., self.groups]
        )
        parts = parts @ mixes
        shares = self._turned(parts - pooled[:, None] * parts.sum(axis=1, keepdims=True))
        if not len(self.movers):
            return shares
        # The commonest group gets whoever is left, so only the others' places need be filled.
        slots, commonest = mixes * self._typical[:, None], np.bincount(self._places).argmax()
        filled, own = np.flatnonzero(self._places != commonest), codes[self.movers]
        drawn = self._order[:, filled]
        keys, carried = (own[drawn] + levels * np.arange(self._draws)[:, None]).ravel(), self._carried[drawn]
        everyone = np.bincount(own, self._carried, levels) - pooled * self._carried.sum()
        shares += np.outer(everyone, slots[commonest])
        for column, excess in enumerate((slots[self._places[filled]] - slots[commonest]).T):
            shares[:, :, column] += np.bincount(keys, (carried * excess).ravel(), self._draws * levels).reshape(
                -1, levels
            )
            shares[:, :, column] -= np.outer(carried @ excess, pooled)
        return shares

    @property
    def _order(self) -> np.ndarray:
        return _orders(len(self.movers), self._draws, self._sample.seed)

    @property
    def _rest(self) -> np.ndarray:
        rest = self._members.copy()
        rest[self.movers] = 0
        return rest

    def _turned(self, parts: np.ndarray) -> np.ndarray:
        bootstrap = self._sample.bootstrap
        signs = _signs(bootstrap.count, bootstrap.others, self._draws, self._sample.seed)
        return np.tensordot(signs[:, : len(parts)], parts, 1)


@lru_cache(maxsize=8)
def _signs(blocks: int, others: int, draws: int, seed: int) -> np.ndarray:
    random = np.random.default_rng([seed, 5])
    return np.hstack([random.integers(0, 2, (draws, blocks)) * 2.0 - 1, random.standard_normal((draws, others))])


@lru_cache(maxsize=8)
def _orders(people: int, draws: int, seed: int) -> np.ndarray:
    return np.random.default_rng([seed, 4]).permuted(np.tile(np.arange(people), (draws, 1)), axis=1)


def upper_tail(statistics: np.ndarray) -> float:
    """The chance of a statistic above the first. Ties count half, or tied prices would hide every gap."""
    excess = (statistics[1:] - statistics[0]) / max(np.abs(statistics).max(), 1e-300)
    return float(((excess > 1e-12).sum() + (np.abs(excess) <= 1e-12).sum() / 2 + 1) / len(statistics))


def two_tails(statistics: np.ndarray | None) -> float:
    return np.nan if statistics is None else min(2 * upper_tail(statistics), 2 * upper_tail(-statistics), 1.0)
