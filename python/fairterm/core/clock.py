"""What moves while covariates stay fixed. A cell of a clock has one value on each of its axes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fairterm.core.covariates import Covariates

DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Axis:
    """Its value `at_issue` is a column of the people, or else a key of the study.

    Data can take any of its `values`, or if there are none, any whole number from their least to their greatest. A
    table shows an axis that `is_banded` in bands, and a network bends at this many `knots` along it.
    """

    name: str
    at_issue: str
    knots: int
    values: Sequence[float] | None = None
    is_banded: bool = False


AGE = Axis("age", "issue_age", knots=5, values=range(121), is_banded=True)
YEAR = Axis("year", "issue_year", knots=2)
# A study declares these two with their values. No covariate can have the names of their values at issue.
POLICY_YEAR = Axis("policy_year", "`policy_year", knots=4)
TIME_IN_STATE = Axis("time_in_state", "`years_in_state", knots=8)
AXES = {axis.name: axis for axis in (AGE, YEAR, POLICY_YEAR, TIME_IN_STATE)}
# What messages show of how to declare them.
DECLARATIONS = {
    POLICY_YEAR.name: "clocks: {policy_year: {last: 6}}",
    TIME_IN_STATE.name: "clocks: {time_in_state: {unit: days, bands: [7, 30, 90]}}",
}

# The frailty is no axis, but follows from the calendar year.
FRAILTY = "frailty"
# These names belong to the clock in every study. The other axes' names do so only where they are declared.
CLOCK = (AGE.name, YEAR.name, FRAILTY)


@dataclass(frozen=True)
class Clock:
    """One-year policies have no axes and so a single cell: to them, age is a covariate like any other."""

    axes: tuple[Axis, ...] = ()

    @classmethod
    def of(cls, names: Iterable[str], declared: Iterable[Axis] = ()) -> "Clock":
        """With the axes among `names`."""
        wanted, axes = set(names), AXES | {axis.name: axis for axis in declared}
        return cls(tuple(axis for name, axis in axes.items() if name in wanted))

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    def moves(self, variables: Iterable[str]) -> bool:
        """Whether a function of these variables depends on the cell alone."""
        return bool(self.axes) and set(variables) <= {*CLOCK, *self.names}

    def cells(self, values: Mapping[str, np.ndarray]) -> Covariates:
        """A row for each cell, which messages name by its first axis."""
        if not self.axes:
            return Covariates(pl.Series([0]), {}, "cell")
        columns = {name: values[name].astype(float) for name in self.names}
        return Covariates(pl.Series(values[self.names[0]]), columns, self.names[0])

    def after(self, at_issue: Mapping[str, np.ndarray | int], years: np.ndarray) -> dict[str, np.ndarray]:
        """Each axis so many whole `years` after issue, but time in state, which depends on the path taken."""
        values = {}
        for axis in self.axes:
            if axis.name == POLICY_YEAR.name:
                assert axis.values is not None
                values[axis.name] = np.minimum(at_issue.get(axis.at_issue, 1) + years, axis.values[-1])
            elif axis.name != TIME_IN_STATE.name:
                values[axis.name] = at_issue[axis.at_issue] + years
        return values

    def distinct_cells(self, values: Mapping[str, np.ndarray]) -> tuple[Covariates, np.ndarray]:
        """The cells that occur among arrays that broadcast to one shape, and each element's position among them."""
        grid = Grid(self, tuple(np.unique(values[name]).tolist() for name in self.names))
        positions = grid.position(values)
        distinct, among = np.unique(positions, return_inverse=True)
        return grid.cells(distinct), among.reshape(positions.shape)


@dataclass(frozen=True)
class Grid:
    """Every cell with some rising values on each axis, numbered with the first axis running fastest."""

    clock: Clock
    values: tuple[Sequence[float], ...]

    @classmethod
    def whole(cls, clock: Clock) -> "Grid":
        """Of axes that have their values."""
        return cls(clock, tuple(axis.values or () for axis in clock.axes))

    def cells(self, positions: np.ndarray | None = None) -> Covariates:
        """All of them, or those at `positions`."""
        if positions is None:
            positions = np.arange(np.prod([len(each) for each in self.values], dtype=int))
        return self.clock.cells(
            {name: np.array(each)[positions // step % len(each)] for name, each, step in self._layout()}
        )

    def position(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.asarray(sum(np.searchsorted(each, values[name]) * step for name, each, step in self._layout()))

    def position_sql(self) -> str:
        """From columns that are named for the axes."""
        return " + ".join(f"({_rank_sql(name, each)}) * {step}" for name, each, step in self._layout())

    def _layout(self) -> list[tuple[str, Sequence[float], int]]:
        steps = np.cumprod([1, *map(len, self.values)]).tolist()
        return list(zip(self.clock.names, self.values, steps, strict=False))


def _rank_sql(column: str, values: Sequence[float]) -> str:
    if isinstance(values, range):
        return f"{column} - {values.start}"
    middles = np.convolve(values, [0.5, 0.5], "valid").tolist()
    return " + ".join(f"({column} > {middle!r})::integer" for middle in middles)
