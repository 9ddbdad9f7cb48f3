"""The columns of `s(x)`: a natural cubic spline, turned so that its penalty is a weighted sum of squares."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg import null_space

from fairterm.core.frozen import Frozen

FEWEST_KNOTS = 10
# A whole life's mortality has more bends than ten knots can follow.
_VALUES_TO_A_KNOT, _MOST_KNOTS = 4, 30


class Curve(NamedTuple):
    """Columns with the same `label` make one curve. `penalties` has one column's weight in each that it bears."""

    label: str
    penalties: tuple[tuple[str, float], ...] = ()


class Smooth(Frozen):
    """`heights` are the columns' values at the knots, and `roughness` each one's integrated squared second derivative.

    Every column has a mean of zero over the rows that were fitted. The first is the straight line.
    """

    kind: Literal["smooth"] = "smooth"
    knots: tuple[float, ...]
    heights: tuple[tuple[float, ...], ...]
    roughness: tuple[float, ...]
    extrapolation: Literal["linear", "clip"]

    @classmethod
    def learn(
        cls, values: np.ndarray, row_counts: np.ndarray, knots: np.ndarray, extrapolation: Literal["linear", "clip"]
    ) -> "Smooth":
        unit = (knots - knots[0]) / (knots[-1] - knots[0])
        cardinal = CubicSpline(unit, np.eye(len(knots)), bc_type="natural")
        means = row_counts @ cardinal((values - knots[0]) / (knots[-1] - knots[0])) / row_counts.sum()
        line = unit - means @ unit
        curved = null_space(np.array([means, line]))
        # Second derivatives are straight between knots, so the integral of their square is this quadratic form.
        gaps = np.diff(unit)
        overlap = np.diag(np.append(gaps, 0) + np.append(0, gaps)) / 3 + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6
        _, roots, turn = np.linalg.svd(np.linalg.cholesky(overlap).T @ cardinal(unit, 2) @ curved, full_matrices=False)
        heights = np.column_stack([line / np.linalg.norm(line), curved @ turn[::-1].T])
        return cls(
            knots=tuple(knots),
            heights=tuple(map(tuple, heights * np.where(heights[-1] < 0, -1, 1))),
            roughness=(0.0, *roots[::-1] ** 2),
            extrapolation=extrapolation,
        )

    def suffixes(self) -> list[str]:
        return [f"[{column + 1}]" for column in range(len(self.roughness))]

    def encode(self, values: np.ndarray) -> np.ndarray:
        return continued(
            CubicSpline(self.knots, self.heights, bc_type="natural"), self.knots, values, self.extrapolation
        )


def place_knots(distinct: np.ndarray, count: int | None, on_clock: bool) -> np.ndarray:
    """At quantiles of the distinct values, so that ties never make two knots meet."""
    usual = int(np.clip(len(distinct) // _VALUES_TO_A_KNOT, FEWEST_KNOTS, _MOST_KNOTS)) if on_clock else FEWEST_KNOTS
    return np.quantile(distinct, np.linspace(0, 1, min(count or usual, len(distinct))))


def continued(
    curves: BSpline | CubicSpline, knots: tuple[float, ...], values: np.ndarray, extrapolation: str
) -> np.ndarray:
    """Beyond the knots, the curves are held or go on straight."""
    inside = np.clip(values, knots[0], knots[-1])
    columns = curves(inside)
    if extrapolation != "clip":
        beyond = np.flatnonzero(values != inside)
        columns[beyond] += curves(inside[beyond], 1) * (values - inside)[beyond, None]
    return columns
