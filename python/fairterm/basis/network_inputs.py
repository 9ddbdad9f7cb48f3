"""What a network reads of people and of the clock. Everything is held constant beyond the range of the data."""

from collections.abc import Sequence

import numpy as np

from fairterm.core.clock import AXES, CLOCK
from fairterm.core.covariates import Covariates
from fairterm.core.frozen import Frozen
from fairterm.formula.factors import Factor, Levels, learn_factor


class Feature(Frozen):
    """A category as indicators. A number as itself, scaled, and as one ramp between each two `edges`."""

    factor: Factor
    edges: tuple[float, ...] = ()
    center: float = 0.0
    scale: float = 1.0

    @classmethod
    def learn(cls, text: str, people: Covariates, ramps: int) -> "Feature":
        factor = learn_factor(text, people, np.ones(len(people), int))
        if isinstance(factor.encoding, Levels):
            return cls(factor=factor)
        values = factor.syntax.argument.numbers(people)
        edges = np.unique(values)
        if len(edges) > ramps + 1:
            edges = np.unique(np.quantile(values, np.linspace(0, 1, max(ramps, 1) + 1), method="inverted_cdf"))
        return cls(factor=factor, edges=tuple(edges), center=values.mean(), scale=values.std() or 1.0)

    @property
    def is_ramp(self) -> list[bool]:
        """For each of its columns."""
        if isinstance(self.factor.encoding, Levels):
            return [False] * len(self.factor.encoding.levels)
        ramps = len(self.edges) - 1 if len(self.edges) > 2 else 0
        return [False] + [True] * ramps

    def encode(self, people: Covariates) -> np.ndarray:
        if isinstance(self.factor.encoding, Levels):
            return np.eye(len(self.factor.encoding.levels))[self.factor.codes(people)]
        edges = np.array(self.edges)
        values = np.clip(self.factor.numbers(people), edges[0], edges[-1])[:, None]
        ramps = np.clip((values - edges[:-1]) / np.diff(edges), 0, 1) - 0.5
        return np.hstack([(values - self.center) / self.scale, ramps])[:, : len(self.is_ramp)]


def encode_people(features: Sequence[Feature], people: Covariates) -> np.ndarray:
    return np.hstack([np.zeros((len(people), 1)), *(feature.encode(people) for feature in features)])


class Curves(Frozen):
    """Functions of one clock variable that are linear between knots, and that average zero over the exposure."""

    variable: str
    knots: tuple[float, ...]
    means: tuple[float, ...]

    @classmethod
    def learn(cls, variable: str, clock: Covariates, exposure: np.ndarray) -> "Curves":
        values, count = clock.numbers(variable), AXES[variable].knots
        if variable in CLOCK:
            chosen = np.quantile(values, np.linspace(0.005, 0.995, count), weights=exposure, method="inverted_cdf")
        else:
            # Rates move fastest in the first bands, which hold little of the exposure. So every band counts alike.
            chosen = np.quantile(np.unique(values[exposure > 0]), np.linspace(0, 1, count), method="lower")
        knots = tuple(np.unique(chosen))
        uncentred = cls(variable=variable, knots=knots, means=(0.0,) * (len(knots) - 1)).encode(clock)
        return cls(variable=variable, knots=knots, means=tuple(exposure @ uncentred / exposure.sum()))

    def encode(self, clock: Covariates) -> np.ndarray:
        knots = np.array(self.knots)
        return np.clip((clock.numbers(self.variable)[:, None] - knots[:-1]) / np.diff(knots), 0, 1) - self.means


def encode_clock(curves: Sequence[Curves], clock: Covariates) -> np.ndarray:
    return np.hstack([np.ones((len(clock), 1)), *(each.encode(clock) for each in curves)])
