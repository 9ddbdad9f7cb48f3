"""One year of a Markov process for many people at once.

Valuation needs exp(Q)·v, not exp(Q). By uniformization, with Λ at least the largest rate of leaving a state,

    exp(Q)·v = v + Σ_n P(Poisson(Λ) > n) / Λ · (I + Q/Λ)^n · Q·v.

Q·v is zero in absorbing states, so the sum runs over the living states alone. People are the last axis of each array.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from fairterm.study.model import Study

# Above this yearly rate of leaving, a short step that is doubled repeatedly costs less than the series.
_FAST_RATE = 24.0
_NEGLIGIBLE = 1e-15
_POWERS = np.arange(1, 100)


@dataclass(frozen=True)
class Graph:
    """States by position, the living ones first, and each transition as a pair of positions."""

    living: int
    states: int
    moves: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, study: Study) -> "Graph":
        moves = tuple(
            (study.states.index(origin), study.states.index(target)) for origin, target in study.transition_list
        )
        return cls(len(study.living_states), len(study.states), moves)

    def generator(self, rates: np.ndarray) -> np.ndarray:
        """The rows of Q for the living states, from rates by transition and person."""
        generator = np.zeros((self.living, self.states, rates.shape[1]))
        for (origin, target), rate in zip(self.moves, rates, strict=True):
            generator[origin, target] = rate
            generator[origin, origin] -= rate
        return generator


def expect(generator: np.ndarray, living: np.ndarray, absorbed: np.ndarray) -> np.ndarray:
    """Expected values a year on, by quantity, state now and person.

    `living` holds the values a year on in the same layout, and `absorbed` those in absorbing states, by quantity and
    state: they are the same for everyone.
    """
    leaving = -np.einsum("iin->in", generator[:, : len(generator)]).min(axis=0)
    fastest = leaving.max()
    if fastest <= _FAST_RATE:
        return _by_series(generator, living, absorbed, fastest)
    values, is_fast = np.empty_like(living), leaving > _FAST_RATE
    values[..., is_fast] = _by_doubling(generator[..., is_fast], living[..., is_fast], absorbed, fastest)
    if not is_fast.all():
        values[..., ~is_fast] = expect(generator[..., ~is_fast], living[..., ~is_fast], absorbed)
    return values


def _by_series(generator: np.ndarray, living: np.ndarray, absorbed: np.ndarray, fastest: float) -> np.ndarray:
    count, fastest = len(generator), max(fastest, 1e-100)
    weights = gammainc(_POWERS, fastest) / fastest
    weights = weights[weights > _NEGLIGIBLE]
    terms = np.empty((len(weights), *living.shape))
    np.einsum("ijn,kjn->kin", generator[:, :count], living, out=terms[0])
    terms[0] += np.einsum("ijn,kj->kin", generator[:, count:], absorbed)
    jump = generator[:, :count] / fastest + np.eye(count)[:, :, None]
    for power in range(1, len(weights)):
        np.einsum("ijn,kjn->kin", jump, terms[power - 1], out=terms[power])
    return living + (weights @ terms.reshape(len(weights), -1)).reshape(living.shape)


def _by_doubling(generator: np.ndarray, living: np.ndarray, absorbed: np.ndarray, fastest: float) -> np.ndarray:
    count, states, people = generator.shape
    doublings, identity = int(np.ceil(np.log2(fastest))), np.eye(states)
    start = np.repeat(identity[:, :count, None], people, axis=2)
    # chance[s, i, n]: that person n, now in state i, is in state s after the step.
    chance = _by_series(generator / 2**doublings, start, identity[:, count:], 1.0)
    for _ in range(doublings):
        doubled = np.einsum("sjn,jin->sin", chance, chance[:count])
        doubled[count:] += chance[count:]
        chance = doubled
    return np.einsum("ksn,sin->kin", living, chance[:count]) + np.einsum("ks,sin->kin", absorbed, chance[count:])
