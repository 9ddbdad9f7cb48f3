"""What the records say about people's groups, and randomized response."""

from dataclasses import dataclass, replace

import numpy as np

from fairterm.core.covariates import Covariates, Rows, as_categories
from fairterm.experience.data import People
from fairterm.formula.factors import level_codes


@dataclass(frozen=True)
class Labels:
    """`codes` are positions in `groups`, or -1 where there is no record. A record is true with the chance `keep`.

    Where chances are given, their `evidence` stands in for a missing record. It is by person and group, as are the
    `place_offsets`, which are the logarithm of the place's part in it.
    """

    groups: tuple[str, ...]
    codes: np.ndarray
    keep: float = 1.0
    evidence: np.ndarray | None = None
    place_offsets: np.ndarray | None = None

    @classmethod
    def read(cls, people: Covariates, attribute: str, groups: tuple[str, ...], keep: float = 1.0) -> "Labels":
        codes = np.full(len(people), -1)
        if attribute in people.columns:
            recorded = as_categories(people.columns[attribute])
            known = np.flatnonzero(recorded.codes >= 0)
            codes[known] = level_codes(
                recorded[known], groups, attribute, Covariates(people.ids[known], {}, people.noun)
            )
        return cls(groups, codes, keep)

    def __getitem__(self, rows: Rows) -> "Labels":
        evidence, offsets = (None if each is None else each[rows] for each in (self.evidence, self.place_offsets))
        return Labels(self.groups, self.codes[rows], self.keep, evidence, offsets)

    @property
    def is_certain(self) -> np.ndarray:
        return (self.codes >= 0) & (self.keep == 1)

    @property
    def noise(self) -> np.ndarray:
        """The chance of each record given each true group."""
        count = len(self.groups)
        other = (1 - self.keep) / max(count - 1, 1)
        return other + (self.keep - other) * np.eye(count)

    def chances(self) -> np.ndarray:
        """By person and group, the chance of the person's record if that group were the true one."""
        chances = np.vstack([self.noise, np.ones(len(self.groups))])[self.codes]
        return chances if self.evidence is None else np.where(self.codes[:, None] < 0, self.evidence, chances)

    def corrected(self) -> np.ndarray:
        """By person and group, weights whose expectation is 1 for the true group and 0 for the others.

        They can be negative. A person without a record has none.
        """
        return np.vstack([np.linalg.inv(self.noise), np.zeros(len(self.groups))])[self.codes]

    def posterior(self, prior: np.ndarray) -> np.ndarray:
        """By person and group, the chance of the group given the record."""
        joint = np.maximum(prior, 1e-300) * self.chances()
        return joint / joint.sum(axis=1, keepdims=True)


def keep_probability(epsilon: float, groups: int) -> float:
    """The chance of a true record under randomized response with local differential privacy `epsilon`."""
    return float(1 / (1 + (groups - 1) * np.exp(-epsilon)))


def randomize(codes: np.ndarray, groups: int, keep: float, uniforms: np.ndarray) -> np.ndarray:
    """Each code with the chance `keep`, or else any other with equal chance, from a uniform number per person."""
    excess = np.maximum(uniforms - keep, 0) / max(1 - keep, 1e-300)
    shift = np.where(uniforms < keep, 0, 1 + np.minimum(excess * (groups - 1), groups - 2).astype(int))
    return np.where(codes < 0, -1, (codes + shift) % groups)


@dataclass(frozen=True)
class ChanceFit:
    """What the error of fitted chances depends on. It has coefficients by column and by each of the `groups`.

    Those are positions among the chances. `columns` and the weighted `residuals` have a row for each person, and a
    person who was not in the fit has no residual. `score_variance` is that of everyone who was.
    """

    groups: list[int]
    columns: np.ndarray
    residuals: np.ndarray
    inverse_information: np.ndarray
    score_variance: np.ndarray

    def __getitem__(self, rows: Rows) -> "ChanceFit":
        return replace(self, columns=self.columns[rows], residuals=self.residuals[rows])

    def scores(self, rows: Rows) -> np.ndarray:
        products = self.columns[rows, :, None] * self.residuals[rows, None, :]
        return products.reshape(-1, len(self.inverse_information))


@dataclass(frozen=True)
class Memberships:
    """`chances` are by person and group. Without a `fit`, they are taken as known.

    Where the study has `given` chances, these `chances` are the weights that undo their mixing.
    """

    groups: tuple[str, ...]
    chances: np.ndarray
    is_inferred: bool
    fit: ChanceFit | None = None
    given: np.ndarray | None = None

    @classmethod
    def as_recorded(cls, people: People) -> "Memberships":
        return cls(people.groups.levels, np.eye(len(people.groups.levels))[people.groups.codes], is_inferred=False)

    def with_given(self, given: "Memberships") -> "Memberships":
        return replace(self, given=given.chances[:, [given.groups.index(group) for group in self.groups]])


def known_sizes(chances: np.ndarray) -> np.ndarray:
    """By group, its people; or fewer, if weights of both signs leave its figures only as sure as so many would."""
    sizes = chances.sum(axis=0)
    return np.minimum(sizes, sizes**2 / np.maximum(np.einsum("ij,ij->j", chances, chances), 1e-300))
