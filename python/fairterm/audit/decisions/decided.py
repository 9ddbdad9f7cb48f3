"""What the audit knows of a decision, and the form of its figures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fairterm.experience.data import People
from fairterm.experience.groups import Memberships, known_sizes


@dataclass(frozen=True)
class Decided:
    """The people on whom one decision was made. `adverse` is 1 or 0, and `reference` is a group's position."""

    name: str
    people: People
    adverse: np.ndarray
    memberships: Memberships
    reference: int

    @cached_property
    def members(self) -> np.ndarray:
        """Weights by person and group."""
        return self.memberships.chances * self.people.weights[:, None]

    @cached_property
    def shares(self) -> np.ndarray:
        """Adverse, by group. Each part is summed apart, so that a share of all is exactly 1."""
        adverse, favoured = self.adverse @ self.members, (1 - self.adverse) @ self.members
        with np.errstate(invalid="ignore"):
            return adverse / (adverse + favoured)

    def are_small(self, fewest: int) -> np.ndarray:
        """By group."""
        return known_sizes(self.memberships.chances) < fewest - 1e-9


@dataclass(frozen=True)
class Estimate:
    """NaN where there is no figure. `reason` says why there is no `value`."""

    value: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    reason: str | None = None

    @classmethod
    def normal(cls, value: float, error: float, confidence: float, *, in_logs: bool = False) -> "Estimate":
        """Wald's interval, and the test of zero."""
        figures = value + ndtri((1 + confidence) / 2) * error * np.array([0, -1, 1])
        with np.errstate(over="ignore"):
            value_, lower, upper = np.exp(figures) if in_logs else figures
        p_value = 2 * ndtr(-abs(value) / error) if error > 0 else np.nan
        return cls(value_, lower, upper if np.isfinite(upper) else np.nan, p_value)
