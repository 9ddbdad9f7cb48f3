"""Products with a design that has a row per person and clock cell, without ever holding that design.

Each column is a person column times a clock column, so sums over rows need only the two small matrices and a sparse
matrix of values by person and cell.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from fairterm.formula.design import Block

# Rows of the design that are weighted at a time: few enough to stay in the processor's cache.
_CACHED_CELLS = 60_000


@dataclass(frozen=True)
class Counts:
    """Values by person and cell, held as person[k] * matrix[k, c] * clock[c]."""

    person: np.ndarray
    matrix: sparse.csr_array
    clock: np.ndarray

    @cached_property
    def by_cell(self) -> np.ndarray:
        return self.clock * (self.person @ self.matrix)

    def by_person(self, clock_columns: np.ndarray | None) -> np.ndarray:
        """Each person's values, summed over cells against each column."""
        weighted = self.clock[:, None] if clock_columns is None else self.clock[:, None] * clock_columns
        return self.person[:, None] * (self.matrix @ weighted)


class RowDesign:
    """`person` and `cell` give each row's place in the blocks, whose `shape` is people by cells. Rows are in order of
    person, and the first block is the intercept."""

    def __init__(self, blocks: Iterable[Block], person: np.ndarray, cell: np.ndarray, shape: tuple[int, int]) -> None:
        self.person, self.cell, self._shape = person, cell, shape
        self._blocks = _merge(blocks, shape[1])
        self._starts = np.searchsorted(person, np.arange(shape[0] + 1, dtype=person.dtype)).astype(np.int32)
        self.size = sum(len(places) for _, places in self._blocks)

    def counts(self, values: np.ndarray, weights: np.ndarray) -> Counts:
        """A value per row, times a weight per person."""
        matrix = sparse.csr_array((values, self.cell, self._starts), self._shape)
        return Counts(weights, matrix, np.ones(self._shape[1]))

    def rare_counts(self, values: np.ndarray, weights: np.ndarray) -> Counts:
        """The same, for values that are mostly zero."""
        rows = np.flatnonzero(values)
        matrix = sparse.csr_array((values[rows].astype(float), (self.person[rows], self.cell[rows])), self._shape)
        return Counts(weights, matrix, np.ones(self._shape[1]))

    def parts(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The linear predictor as a sum of values by person, by cell and, if some term crosses them, by row."""
        person, clock, crossed = np.zeros(self._shape[0]), np.zeros(self._shape[1]), None
        for block, places in self._blocks:
            if block.person is None:
                clock += block.clock @ coefficients[places]
            elif block.clock is None:
                person += block.person @ coefficients[places]
            else:
                slopes = block.person @ coefficients[places].reshape(block.shape)
                by_row = np.einsum("rj,rj->r", slopes[self.person], block.clock[self.cell])
                crossed = by_row if crossed is None else crossed + by_row
        return person, clock, crossed

    def predictor(self, coefficients: np.ndarray) -> np.ndarray:
        person, clock, crossed = self.parts(coefficients)
        return person[self.person] + clock[self.cell] + (0 if crossed is None else crossed)

    def column_sizes(self) -> np.ndarray:
        """How far a unit change in each coefficient can move a predictor."""
        sizes = np.empty(self.size)
        for block, places in self._blocks:
            person, clock = (
                1.0 if part is None else np.maximum(part.max(axis=0), -part.min(axis=0))
                for part in (block.person, block.clock)
            )
            sizes[places] = np.outer(person, clock).ravel()
        return sizes

    def totals(self, counts: Counts) -> np.ndarray:
        """Each column summed against the counts."""
        totals = np.empty(self.size)
        for block, places in self._blocks:
            if block.person is None:
                totals[places] = counts.by_cell @ block.clock
            else:
                totals[places] = (block.person.T @ counts.by_person(block.clock)).ravel()
        return totals

    def totals_by_person(self, counts: Counts) -> np.ndarray:
        totals = np.empty((self._shape[0], self.size), order="F")
        for block, places in self._blocks:
            sums = counts.by_person(block.clock)
            if block.person is not None:
                sums = (block.person[:, :, None] * sums[:, None, :]).reshape(len(totals), -1)
            totals[:, places] = sums
        return totals

    def gram(self, counts: Counts) -> np.ndarray:
        """Each product of two columns summed against the counts."""
        gram = np.empty((self.size, self.size))
        for (left, rows), (right, columns) in combinations_with_replacement(self._blocks, 2):
            product = _weighted_product(left, right, counts).reshape(len(rows), len(columns))
            gram[np.ix_(rows, columns)] = product
            gram[np.ix_(columns, rows)] = product.T
        return gram

    def by_clock_column(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each distinct clock column, with the person columns that multiply it and their coefficients' places."""
        found: dict[bytes, list[tuple[np.ndarray, np.ndarray]]] = {}
        for block, places in self._blocks:
            person = np.ones((self._shape[0], 1)) if block.person is None else block.person
            clock = np.ones((self._shape[1], 1)) if block.clock is None else block.clock
            for column, own in zip(clock.T, places.reshape(block.shape).T, strict=True):
                found.setdefault(column.tobytes(), []).append((person, own))
        for column_bytes, parts in found.items():
            persons, owns = zip(*parts, strict=True)
            yield np.frombuffer(column_bytes), np.hstack(persons), np.concatenate(owns)


def _merge(blocks: Iterable[Block], cells: int) -> list[tuple[Block, np.ndarray]]:
    """All clock columns in one block, all person columns in one, then the crossed ones; each with its places."""
    clock, person, clock_places, person_places, crossed, size = [], [], [], [], [], 0
    for block in blocks:
        places = np.arange(size, size := size + block.shape[0] * block.shape[1])
        if block.person is None:
            clock.append(np.ones((cells, 1)) if block.clock is None else block.clock)
            clock_places.append(places)
        elif block.clock is None:
            person.append(block.person)
            person_places.append(places)
        elif len(places):
            crossed.append((block, places))
    merged = [(Block(None, np.hstack(clock)), np.concatenate(clock_places))]
    if person:
        merged.append((Block(_side_by_side(person), None), np.concatenate(person_places)))
    return merged + crossed


def _side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    """Empties the list as it goes, so that the columns are never held twice."""
    end = sum(part.shape[1] for part in parts)
    matrix = np.empty((len(parts[0]), end), order="F")
    while parts:
        part = parts.pop()
        matrix[:, end - part.shape[1] : end] = part
        end -= part.shape[1]
    return matrix


def _weighted_product(left: Block, right: Block, counts: Counts) -> np.ndarray:
    """Σ count * left column * right column, indexed by left person, left clock, right person and right clock column."""
    if right.person is None:
        assert left.clock is not None and right.clock is not None
        return left.clock.T @ (counts.by_cell[:, None] * right.clock)
    if left.person is None and right.clock is None and right.shape[0] < left.shape[1]:
        # With fewer covariates than clock columns, summing over people first is the shorter way.
        by_cell = counts.matrix.T @ (counts.person[:, None] * right.person)
        assert left.clock is not None
        return left.clock.T @ (counts.clock[:, None] * by_cell)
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
    if left is right and weights.min() >= 0:
        # A matrix times its own transpose takes half the work.
        scaled = (left[rows] * np.sqrt(weights[rows, None]) for rows in chunks)
        return np.asarray(sum(each.T @ each for each in scaled))
    return np.asarray(sum((left[rows] * weights[rows, None]).T @ right[rows] for rows in chunks))
