"""The Poisson likelihood of one transition, without a row of the design for each person and age.

With log rate = z·β + g(age)·γ, person k expects exp(z_k·β) Σ_c E[k, c] exp(g_c·γ) events, where E is the sparse
matrix of exposure by person and age. Score and information need only E and the two small designs. A term that crosses
a covariate with age multiplies the entries of E instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from fairterm.experience.data import AtRisk
from fairterm.formula.design import Block

# Rows of the design that are weighted at a time: few enough to stay in the processor's cache.
_CACHED_CELLS = 60_000


@dataclass(frozen=True)
class Counts:
    """Counts by person and age, held as person[k] * matrix[k, c] * clock[c]."""

    person: np.ndarray
    matrix: sparse.csr_array
    clock: np.ndarray

    def by_age(self) -> np.ndarray:
        return self.clock * (self.person @ self.matrix)

    def by_person(self, clock_columns: np.ndarray | None) -> np.ndarray:
        """Each person's counts, summed over ages against each column."""
        weighted = self.clock[:, None] if clock_columns is None else self.clock[:, None] * clock_columns
        return self.person[:, None] * (self.matrix @ weighted)


class PoissonLikelihood:
    """Σ weight * (events * log rate - exposure * rate). The first block is the intercept.

    In `rows`, `person` and `age` are row numbers of the blocks' person and clock matrices.
    """

    def __init__(self, blocks: Sequence[Block], rows: AtRisk, weights: np.ndarray) -> None:
        self._rows, self._weights = rows, weights
        shape = len(weights), int(rows.age.max()) + 1
        self._blocks = _merge(blocks, shape[1])
        self.size = sum(len(places) for _, places in self._blocks)
        starts = np.append(0, np.cumsum(np.bincount(rows.person, minlength=shape[0]))).astype(np.int32)
        self._exposure = sparse.csr_array((rows.exposure, rows.age, starts), shape)
        happened = rows[rows.events > 0]
        events = sparse.csr_array((happened.events.astype(float), (happened.person, happened.age)), shape)
        self._events = Counts(weights, events, np.ones(shape[1]))
        self._observed = self._totals(self._events)
        self.events = float(self._observed[0])
        self.exposure = float((weights @ self._exposure).sum())

    def crude_start(self) -> np.ndarray:
        return np.append(np.log(self.events / self.exposure), np.zeros(self.size - 1))

    def column_sizes(self) -> np.ndarray:
        """How far a unit change in each coefficient can move a log rate."""
        sizes = np.empty(self.size)
        for block, places in self._blocks:
            person, clock = (
                1.0 if part is None else np.maximum(part.max(axis=0), -part.min(axis=0))
                for part in (block.person, block.clock)
            )
            sizes[places] = np.outer(person, clock).ravel()
        return sizes

    def expected(self, coefficients: np.ndarray) -> Counts:
        person, clock = np.zeros(self._exposure.shape[0]), np.zeros(self._exposure.shape[1])
        matrix = self._exposure
        for block, places in self._blocks:
            if block.person is None:
                clock += block.clock @ coefficients[places]
            elif block.clock is None:
                person += block.person @ coefficients[places]
            else:
                slopes = block.person @ coefficients[places].reshape(block.shape)
                crossed = np.einsum("rj,rj->r", slopes[self._rows.person], block.clock[self._rows.age])
                matrix = sparse.csr_array((matrix.data * np.exp(crossed), matrix.indices, matrix.indptr), matrix.shape)
        # Moving the largest value across keeps both factors within the range of a float.
        shift = person.max()
        return Counts(self._weights * np.exp(person - shift), matrix, np.exp(clock + shift))

    def value(self, coefficients: np.ndarray, expected: Counts) -> float:
        return float(self._observed @ coefficients - expected.by_age().sum())

    def score(self, expected: Counts) -> np.ndarray:
        return self._observed - self._totals(expected)

    def information(self, expected: Counts) -> np.ndarray:
        """Minus the Hessian."""
        information = np.empty((self.size, self.size))
        for (left, rows), (right, columns) in combinations_with_replacement(self._blocks, 2):
            product = _weighted_product(left, right, expected).reshape(len(rows), len(columns))
            information[np.ix_(rows, columns)] = product
            information[np.ix_(columns, rows)] = product.T
        return information

    def score_variance(self, expected: Counts) -> np.ndarray:
        """The sum over people of the outer product of each one's score: the filling of a sandwich estimator."""
        scores = np.empty((len(self._weights), self.size))
        for block, places in self._blocks:
            residuals = self._events.by_person(block.clock) - expected.by_person(block.clock)
            if block.person is not None:
                residuals = (block.person[:, :, None] * residuals[:, None, :]).reshape(len(scores), -1)
            scores[:, places] = residuals
        return scores.T @ scores

    def _totals(self, counts: Counts) -> np.ndarray:
        """Each design column summed against the counts."""
        totals = np.empty(self.size)
        for block, places in self._blocks:
            if block.person is None:
                totals[places] = counts.by_age() @ block.clock
            else:
                totals[places] = (block.person.T @ counts.by_person(block.clock)).ravel()
        return totals


def _merge(blocks: Sequence[Block], ages: int) -> list[tuple[Block, np.ndarray]]:
    """All age columns in one block, all person columns in one, then the crossed ones; each with its places."""
    ends = np.cumsum([np.prod(block.shape) for block in blocks])
    placed = list(zip(blocks, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    clock = [(np.ones((ages, 1)) if b.clock is None else b.clock, at) for b, at in placed if b.person is None]
    person = [(b.person, at) for b, at in placed if b.person is not None and b.clock is None]
    merged = [(Block(None, np.hstack([columns for columns, _ in clock])), np.concatenate([at for _, at in clock]))]
    if person:
        merged.append(
            (Block(np.hstack([columns for columns, _ in person]), None), np.concatenate([at for _, at in person]))
        )
    return merged + [(b, at) for b, at in placed if b.person is not None and b.clock is not None and len(at)]


def _weighted_product(left: Block, right: Block, counts: Counts) -> np.ndarray:
    """Σ count * left column * right column, indexed by left person, left clock, right person and right clock column."""
    if right.person is None:
        assert left.clock is not None and right.clock is not None
        return left.clock.T @ (counts.by_age()[:, None] * right.clock)
    ones = np.ones((len(counts.clock), 1))
    left_clock, right_clock = (ones if block.clock is None else block.clock for block in (left, right))
    product = np.empty(left.shape + right.shape)
    for j, column in enumerate(right_clock.T):
        weights = counts.by_person(left_clock * column[:, None])
        if left.person is None:
            product[0, :, :, j] = weights.T @ right.person
        else:
            for i, weight in enumerate(weights.T):
                product[:, i, :, j] = _gram(left.person, weight, right.person)
    return product


def _gram(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    step = max(_CACHED_CELLS // max(left.shape[1], 1), 512)
    chunks = (slice(start, start + step) for start in range(0, len(weights), step))
    return np.asarray(sum((left[rows] * weights[rows, None]).T @ right[rows] for rows in chunks))
