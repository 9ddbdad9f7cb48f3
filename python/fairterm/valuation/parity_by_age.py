"""Where price parity moves each premium, as a smooth function of the issue age.

One sample of each group is priced at every age, so no one enters or leaves it at a birthday. Its weights change
smoothly with age, as far as the group's entrants show that its mix of risks does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from numpy.polynomial.legendre import legvander
from scipy.special import ndtri

_SAMPLE = 500
_NODES = 201
_AGE_DEGREE, _RANK_DEGREE = 4, 3
_SMOOTHING_YEARS = 2.5
_MOST_STEPS, _CLOSE = 50, 1e-3
_LEAST_CHANCE = 1e-9
# Premiums that differ by less than this share are tied, and differ only by rounding.
_TIE = 1e-9


@dataclass(frozen=True)
class GroupPremiums:
    """By age and in rising order, the `prices` of the sample, with their `shares` in the whole group and their
    `chances` among its entrants of that age.
    """

    prices: np.ndarray
    shares: np.ndarray
    chances: np.ndarray

    @classmethod
    def learn(
        cls,
        price: Callable[[np.ndarray, np.ndarray], np.ndarray],
        entry_ages: np.ndarray,
        weights: np.ndarray,
        ages: np.ndarray,
    ) -> "GroupPremiums":
        """`price` takes positions among the group's members, and an issue age for each."""
        own, cells = price(np.arange(len(weights)), entry_ages), (entry_ages - ages[0]).astype(int)
        sample, shares = _even_sample(own, cells, weights)
        prices = price(np.tile(sample, len(ages)), np.repeat(ages, len(sample))).reshape(len(ages), -1)
        order = np.argsort(prices, axis=1, kind="stable")
        prices, shares = np.take_along_axis(prices, order, axis=1), shares[order]
        ranks, own_ranks = np.mean([_spans(*each) for each in zip(prices, shares, strict=True)], axis=1), own.copy()
        for cell in np.unique(cells):
            own_ranks[cells == cell] = np.interp(own[cells == cell], prices[cell], ranks[cell])
        return cls(prices, shares, _chances_by_age(shares, ranks, cells, own_ranks, weights))

    def total_below(self, age: int, ranks: np.ndarray) -> np.ndarray:
        """The integral of the quantile function at the age's position."""
        chances = self.chances[age]
        return np.interp(ranks, np.r_[0, chances.cumsum()], np.r_[0, (chances * self.prices[age]).cumsum()])


def moves_by_age(groups: Sequence[GroupPremiums], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By age and group, evenly spaced quantiles of the sample's premiums, and what each moves to."""
    sources, targets = np.empty((2, len(groups[0].prices), len(groups), _NODES))
    for age, (code, group) in product(range(len(sources)), enumerate(groups)):
        spans = _spans(group.prices[age], group.chances[age])
        totals = np.tensordot(shares, [each.total_below(age, spans) for each in groups], 1)
        nodes = np.searchsorted(group.shares[age].cumsum()[:-1], np.linspace(0, 1, _NODES) + _TIE)
        sources[age, code] = group.prices[age, nodes]
        targets[age, code] = ((totals[1] - totals[0]) / (spans[1] - spans[0]))[nodes]
    factors = np.divide(targets, sources, out=np.ones_like(sources), where=sources > 0)
    return sources, np.maximum.accumulate(sources * _smoothed(factors), axis=-1)


def _even_sample(prices: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Members at even steps from the cheapest for their age to the dearest, with the share that each stands for."""
    if len(prices) <= _SAMPLE:
        return np.arange(len(prices)), weights / weights.sum()
    usual = np.bincount(cells, weights * prices)[cells] / np.bincount(cells, weights)[cells]
    order = np.argsort(np.divide(prices, usual, out=np.ones(len(prices)), where=usual > 0), kind="stable")
    steps = np.searchsorted(weights[order].cumsum(), (np.arange(_SAMPLE) + 0.5) / _SAMPLE * weights.sum())
    sample, counts = np.unique(order[steps], return_counts=True)
    return sample, counts / _SAMPLE


def _spans(prices: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The ranks, from 0 to 1, at which each of the rising prices begins and ends. Tied ones have them in common."""
    edges = np.r_[0, chances.cumsum()]
    return edges[[np.searchsorted(prices, prices * (1 - _TIE)), np.searchsorted(prices, prices * (1 + _TIE), "right")]]


def _chances_by_age(
    shares: np.ndarray, ranks: np.ndarray, cells: np.ndarray, own_ranks: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The shares times exp(a polynomial in age and the rank's normal score), fitted to the entrants' ages and ranks."""
    counts = weights * weights.sum() / (weights @ weights)
    youngest, oldest = np.quantile(cells, [0.01, 0.99])
    unit = 2 * (np.clip(np.arange(len(shares)), youngest, oldest) - youngest) / max(oldest - youngest, 1) - 1
    of_age, of_rank, sizes = legvander(unit, _AGE_DEGREE), _scores(ranks), np.bincount(cells, counts, len(shares))
    observed = (of_age[cells].T * counts) @ _scores(own_ranks)
    candidates = [(0, 0), *product(range(1, _AGE_DEGREE + 1), range(1, _RANK_DEGREE + 1))]
    tilt = _Tilt(shares, of_age, of_rank, sizes, observed)
    chances = min((tilt.fit(*degrees) for degrees in candidates), key=lambda each: each[0])[1] + _LEAST_CHANCE
    return chances / chances.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class _Tilt:
    """`sizes` are the entrants by age, and `observed` their totals of each power of age times each of rank."""

    shares: np.ndarray
    of_age: np.ndarray
    of_rank: np.ndarray
    sizes: np.ndarray
    observed: np.ndarray

    def fit(self, age_degree: int, rank_degree: int) -> tuple[float, np.ndarray]:
        """The Bayesian information criterion, and the chances. The terms without age make up for the sampling."""
        is_free, coefficients = np.zeros(self.observed.shape, bool), np.zeros(self.observed.shape)
        is_free[0] = is_free[: age_degree + 1, :rank_degree] = True
        loss, chances = self._loss(coefficients)
        for _ in range(_MOST_STEPS):
            step, before = self._newton_step(coefficients, chances, is_free), loss
            while (tried := self._loss(coefficients + step))[0] > before + _CLOSE:
                step /= 2
            coefficients, (loss, chances) = coefficients + step, tried
            if before - loss < _CLOSE:
                break
        return 2 * loss + is_free.sum() * np.log1p(self.sizes.sum()), chances

    def _loss(self, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """With the chances. A standard normal prior keeps the fit finite where there are ties or few people."""
        logits = (self.of_rank @ (self.of_age @ coefficients)[:, :, None])[:, :, 0]
        largest = logits.max(axis=1)
        tilted = self.shares * np.exp(logits - largest[:, None])
        totals = tilted.sum(axis=1)
        loss = self.sizes @ (largest + np.log(totals)) - np.vdot(coefficients, self.observed - coefficients / 2)
        return float(loss), tilted / totals[:, None]

    def _newton_step(self, coefficients: np.ndarray, chances: np.ndarray, is_free: np.ndarray) -> np.ndarray:
        weighted = self.of_rank.swapaxes(1, 2) * chances[:, None]
        means, of_entrants = weighted.sum(axis=2), self.of_age.T * self.sizes
        covariances = weighted @ self.of_rank - means[:, :, None] * means[:, None]
        score = (self.observed - of_entrants @ means - coefficients)[is_free]
        information = np.einsum("ia,aj,akl->ikjl", of_entrants, self.of_age, covariances)[is_free][:, is_free]
        step = np.zeros(is_free.shape)
        step[is_free] = np.linalg.solve(information + np.eye(len(score)), score)
        return step


def _scores(ranks: np.ndarray) -> np.ndarray:
    """Hermite polynomials of the normal score, each of unit variance."""
    normal = ndtri(np.clip(ranks, 0.5 / _SAMPLE, 1 - 0.5 / _SAMPLE))
    return hermevander(normal, _RANK_DEGREE)[..., 1:] / np.sqrt(np.cumprod(np.arange(1, _RANK_DEGREE + 1)))


def _smoothed(factors: np.ndarray) -> np.ndarray:
    """A local line over the ages, which evens out the steps between one member of the sample and the next."""
    if len(factors) < 3:
        return factors
    apart = np.arange(len(factors)) - np.arange(len(factors))[:, None]
    kernel = np.exp(-((apart / _SMOOTHING_YEARS) ** 2) / 2)
    first, second = ((kernel * apart**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - apart * first)
    logs = np.log(np.maximum(factors, _TIE))
    return np.exp(np.tensordot(weights / weights.sum(axis=1, keepdims=True), logs, 1))
