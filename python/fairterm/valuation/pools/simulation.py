"""A pool's life, year by year, for all paths at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fairterm.study.pools import Pool
from fairterm.valuation.pools.assumptions import Assumptions
from fairterm.valuation.pools.sharing import Outcome, Shares, share, times


@dataclass(frozen=True)
class Year:
    """The `paths` that are open at its start, with their members, and each member's fund and benefit.

    `carried` is that fund after the benefit and the return. `levels` place the frailty of all paths, open or not. In
    the last year everyone dies.
    """

    paths: np.ndarray
    levels: np.ndarray
    members: np.ndarray
    funds: np.ndarray
    benefits: np.ndarray
    returns: np.ndarray
    carried: np.ndarray
    moves: np.ndarray
    shares: Shares
    closes: np.ndarray


def at_levels(matrices: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return matrices if matrices.shape[-1] == 1 else matrices.take(levels, axis=-1)


def simulate(pool: Pool, assumptions: Assumptions, random: np.random.Generator) -> Iterator[Year]:
    paths, levels = np.arange(pool.paths), assumptions.first_levels(pool.paths)
    members = np.repeat([[pool.members.get(state, 0)] for state in assumptions.states], pool.paths, axis=1)
    benefits = np.repeat(assumptions.benefits[:, None], pool.paths, axis=1)
    funds = times(at_levels(assumptions.annuities[0], levels), benefits)
    mean = assumptions.interest if pool.returns.mean is None else pool.returns.mean
    spread = np.sqrt(np.log1p((pool.returns.volatility / (1 + mean)) ** 2))
    for year, chances in enumerate([*assumptions.chances, 0 * assumptions.chances[0]]):
        returns = (1 + mean) * random.lognormal(-(spread**2) / 2, spread, len(paths)) - 1
        moves, carried = (
            _draw_moves(members, at_levels(chances, levels[paths]), random),
            (funds - benefits) * (1 + returns),
        )
        next_levels = _walk(levels, assumptions.walk, random)
        annuities = at_levels(assumptions.annuities[min(year + 1, len(assumptions.chances))], next_levels[paths])
        shares, survivors = (
            share(pool.rule == "matrix", members, moves, carried, benefits, annuities),
            moves.sum(axis=0),
        )
        closes = (survivors.sum(axis=0) < pool.min_members) | ~((survivors * shares.funds).sum(axis=0) > 0)
        if pool.on_failure == "close":
            closes |= shares.outcome > Outcome.PROPORTIONAL
        yield Year(paths, levels, members, funds, benefits, returns, carried, moves, shares, closes)
        members, funds, benefits, levels = survivors, shares.funds, shares.benefits, next_levels
        if closes.any():
            paths, members, funds, benefits = (
                each.compress(~closes, axis=-1) for each in (paths, members, funds, benefits)
            )


def _draw_moves(members: np.ndarray, chances: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A multinomial for each state, as binomials in turn: first those who leave, as they are the fewer."""
    size = len(members)
    moves = np.zeros((size, size, members.shape[1]), int)
    for origin in range(size):
        unplaced = np.maximum(1 - chances[origin, origin], 1e-300)
        left = random.binomial(members[origin], np.minimum(unplaced, 1))
        moves[origin, origin] = members[origin] - left
        for target in (each for each in range(size) if each != origin and chances[origin, each].any()):
            moves[origin, target] = random.binomial(left, np.minimum(chances[origin, target] / unplaced, 1))
            left, unplaced = left - moves[origin, target], np.maximum(unplaced - chances[origin, target], 1e-300)
    return moves


def _walk(levels: np.ndarray, walk: np.ndarray, random: np.random.Generator) -> np.ndarray:
    if len(walk) == 1:
        return levels
    middle = len(walk) // 2
    return np.clip(levels + random.choice(len(walk), len(levels), p=walk[middle]) - middle, 0, len(walk) - 1)
