"""The section `clocks`: how age is counted, and the axes that rates may follow beside age and calendar year."""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from fairterm.core import limits
from fairterm.core.clock import CLOCK, DAYS_A_YEAR, POLICY_YEAR, TIME_IN_STATE, Axis
from fairterm.core.labels import number_label
from fairterm.study.base import Section

Birthday = Literal["last", "nearest", "next"]
TimeUnit = Literal["days", "weeks", "months", "years"]

UNITS_A_YEAR: dict[TimeUnit, float] = {"days": DAYS_A_YEAR, "weeks": DAYS_A_YEAR / 7, "months": 12, "years": 1}
# The whole age is the exact age plus this, rounded down.
AGE_SHIFTS: dict[Birthday, float] = {"last": 0.0, "nearest": 0.5, "next": 1.0}


class AgeClock(Section):
    birthday: Birthday = "last"


class PolicyYearClock(Section):
    """Later years count as the `last`."""

    last: int = Field(ge=2, le=limits.PRICING_AGE)


class TimeInStateClock(Section):
    """`bands` are the times at which the second and each later band begin."""

    unit: TimeUnit
    bands: tuple[Annotated[float, Field(ge=0)], ...] = Field(min_length=1, max_length=limits.BANDS)
    unknown_entry: Literal["exclude", "at_start"] | None = None

    @property
    def lower_bounds(self) -> tuple[float, ...]:
        """The value that each band has in a formula."""
        return (0.0, *self.bands)

    def in_years(self, times: np.ndarray | tuple[float, ...] | float) -> np.ndarray:
        return np.asarray(times) / UNITS_A_YEAR[self.unit]

    @field_validator("bands")
    @classmethod
    def _rising(cls, bands: tuple[float, ...]) -> tuple[float, ...]:
        for earlier, later in pairwise(bands):
            if later <= earlier:
                in_order = ", ".join(map(number_label, sorted(set(bands))))
                raise ValueError(
                    f"{number_label(later)} follows {number_label(earlier)}, but each band must begin after the one "
                    f"before it, and all are in one unit. In order they are [{in_order}]."
                )
        if bands == (0,):
            raise ValueError("the first band begins at 0 of itself. List the times at which the later ones begin.")
        return tuple(edge for edge in bands if edge > 0)


class Clocks(Section):
    age: AgeClock = AgeClock()
    policy_year: PolicyYearClock | None = None
    time_in_state: TimeInStateClock | None = None

    @property
    def axes(self) -> list[Axis]:
        """Those that are declared, with their values."""
        axes = []
        if self.policy_year:
            axes.append(replace(POLICY_YEAR, values=range(1, self.policy_year.last + 1)))
        if self.time_in_state:
            axes.append(replace(TIME_IN_STATE, values=self.time_in_state.lower_bounds))
        return axes

    @property
    def names(self) -> tuple[str, ...]:
        """The names that mean the clock in a formula, and so no covariate."""
        return (*CLOCK, *(axis.name for axis in self.axes))

    @property
    def age_shift(self) -> float:
        return AGE_SHIFTS[self.age.birthday]

    def has_cells_of(self, other: "Clocks", names: list[str]) -> bool:
        """Whether a value on each of the axes `names` means the same here as there."""
        if self.age != other.age or (POLICY_YEAR.name in names and self.policy_year != other.policy_year):
            return False
        if TIME_IN_STATE.name not in names:
            return True
        own, theirs = self.time_in_state, other.time_in_state
        return own is not None and theirs is not None and (own.unit, own.bands) == (theirs.unit, theirs.bands)
