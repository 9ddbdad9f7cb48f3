"""The buyers of a product, as the measures of fairness see them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fairterm.audit.inferred import InferenceError
from fairterm.audit.permutations import Permutations
from fairterm.audit.resampling import Bootstrap, Precision
from fairterm.core.covariates import Covariates, Rows, as_categories
from fairterm.experience.data import renumber
from fairterm.experience.groups import ChanceFit

# The error of fitted chances is carried by their slopes. A full step along those could make a chance negative.
_SHORT_STEP = 0.05


@dataclass(frozen=True)
class Sample:
    """People in random order. `chances` are by person and group, and `reference` is a group's position."""

    people: Covariates
    weights: np.ndarray
    chances: np.ndarray
    reference: int
    replicates: int
    seed: int
    fit: ChanceFit | None = None

    def __getitem__(self, rows: Rows) -> "Sample":
        fit = self.fit and self.fit[rows]
        return replace(self, people=self.people[rows], weights=self.weights[rows], chances=self.chances[rows], fit=fit)

    @property
    def groups(self) -> range:
        return range(self.chances.shape[1])

    @cached_property
    def bootstrap(self) -> Bootstrap:
        if self.fit is None:
            return Bootstrap(len(self.weights), self.replicates, self.seed)
        return Bootstrap(len(self.weights), self.replicates, self.seed, len(self.fit.score_variance), _SHORT_STEP)

    @cached_property
    def inference(self) -> InferenceError | None:
        return InferenceError(self.fit, self.chances, self.weights, self.bootstrap) if self.fit else None

    @cached_property
    def pairs(self) -> dict[int, Permutations]:
        """For each other group, among it and the reference, where both have members."""
        pairs = {group: Permutations(self, [group, self.reference]) for group in self.groups if group != self.reference}
        return {group: pair for group, pair in pairs.items() if len(pair.groups) == 2}

    @cached_property
    def small_pairs(self) -> dict[int, Permutations]:
        return {group: pair for group, pair in self.pairs.items() if len(pair.movers)}

    @cached_property
    def permutations(self) -> Permutations:
        """Among all groups."""
        return Permutations(self, self.groups)

    @cached_property
    def members(self) -> np.ndarray:
        return np.asfortranarray(self.chances * self.weights[:, None])

    @cached_property
    def sizes(self) -> np.ndarray:
        """By replicate and group."""
        return self.replicated(*self.parts())[:, 0]

    @cached_property
    def effective_sizes(self) -> np.ndarray:
        """Kish's, by group. Fitted chances are worth no more than the records that they rest on."""
        sizes = _effective(self.members)
        if self.fit is not None:
            residuals = np.zeros_like(self.chances)
            residuals[:, self.fit.groups] = self.fit.residuals
            # The regression's first group has what the others leave.
            others = np.setdiff1d(self.groups, self.fit.groups)
            residuals[:, others] = -self.fit.residuals.sum(axis=1, keepdims=True) * (self.chances[:, others] > 0)
            recorded = _effective(np.maximum(residuals, 0))
            sizes = np.where(recorded > 1, np.minimum(sizes, recorded), sizes)
        return sizes

    @cached_property
    def cells(self) -> np.ndarray:
        """Premiums are comparable among people who buy at the same age and in the same state."""
        if "issue_age" not in self.people.columns:
            return np.zeros(len(self.weights), int)
        states = as_categories(self.people.columns["issue_state"])
        return renumber(self.people.numbers("issue_age").astype(int) * len(states.levels) + states.codes)[1]

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        return self.replicated(*self.parts(None, self.cells, self.cells.max() + 1))

    @cached_property
    def reference_cell_sizes(self) -> np.ndarray:
        """Kish's effective size of the reference in each cell."""
        own = self.members[:, self.reference]
        return np.bincount(self.cells, own) ** 2 / np.maximum(np.bincount(self.cells, own**2), 1e-300)

    @cached_property
    def members_net_of_cells(self) -> np.ndarray:
        """Less what the group's share of the person's cell would give."""
        shares = self.cell_sizes[0] / np.maximum(self.cell_sizes[0].sum(axis=1, keepdims=True), 1e-300)
        return self.members - self.weights[:, None] * shares[self.cells]

    def precision(self, groups: list[int]) -> Precision:
        """Of a figure of these groups, or without any, of everyone."""
        sizes = self.effective_sizes
        return self.bootstrap.precision(sizes[groups] if groups else sizes.sum(keepdims=True))

    def parts(
        self,
        values: np.ndarray | None = None,
        codes: np.ndarray | None = None,
        levels: int = 1,
        members: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of the values, or of ones, by level and group; and each source of error's part in it."""
        members = self.members if members is None else members
        blocks = self.bootstrap.by_block(members if values is None else members * values[:, None], codes, levels)
        if self.inference is None:
            return blocks.sum(axis=0), blocks
        rows = self.inference.rows
        places = np.zeros(len(rows), int) if codes is None else codes[rows], np.arange(len(rows))
        own = np.ones(len(rows)) if values is None else values[rows]
        parts = self.inference.parts(sparse.csr_array((own, places), (levels, len(rows))))
        parts[: len(blocks)] += blocks
        return blocks.sum(axis=0), parts

    def replicated(self, total: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """By replicate, level and group."""
        return total + self.bootstrap.moved(parts)

    def means(self, values: np.ndarray) -> np.ndarray:
        """By replicate and group."""
        return self.replicated(*self.parts(values))[:, 0] / self.sizes

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        """For each person, the mean of the person's cell."""
        totals = np.bincount(self.cells, self.weights * values)
        return (totals / np.maximum(np.bincount(self.cells, self.weights), 1e-300))[self.cells]

    def relative(self, prices: np.ndarray) -> np.ndarray:
        """Each price over the mean of its cell."""
        means = self.cell_means(prices)
        return np.divide(prices, means, out=np.ones(len(prices)), where=means != 0)


def _effective(weights: np.ndarray) -> np.ndarray:
    return weights.sum(axis=0) ** 2 / np.maximum(np.einsum("ij,ij->j", weights, weights), 1e-300)
