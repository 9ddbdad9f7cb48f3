"""A table whose rates fall from one calendar year to the next by an improvement scale."""

from typing import Literal

import numpy as np

from fairterm.basis.rate_table import CERTAIN, RateCurve, RateTable, force_of
from fairterm.core.clock import AGE, YEAR
from fairterm.core.covariates import Covariates
from fairterm.core.frozen import Array, Frozen
from fairterm.core.labels import Transition


class Scale(Frozen):
    """`falls` are by age from `first_age` and by year from `first_year`. A year's fall leads from the one before.

    The nearest age and the last year hold on. A scale by age alone has no `first_year`. Where the table was published
    as probabilities, it is those that fall.
    """

    transition: Transition
    levels: tuple[str, ...]
    base_year: int
    first_age: int
    first_year: int | None
    falls: Array
    of_probabilities: bool

    def improved(self, rates: np.ndarray, clock: Covariates) -> np.ndarray:
        ages = np.clip(clock.numbers(AGE.name).astype(int) - self.first_age, 0, len(self.falls) - 1)
        years = clock.numbers(YEAR.name).astype(int)
        factors = np.exp(self._log_level(ages, years) - self._log_level(ages, np.array(self.base_year)))
        if not self.of_probabilities:
            return rates * factors
        # The end of a table stays its end. A conversion of ages may have halved the rate that stands for it.
        return np.where(rates >= CERTAIN / 2, rates, force_of(-np.expm1(-rates) * factors))

    def _log_level(self, ages: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Against the year before the first. Earlier years have none."""
        steps = np.log1p(-self.falls)
        if self.first_year is None:
            return np.asarray(steps[ages, 0] * (years - self.base_year))
        elapsed = years - self.first_year + 1
        within = np.clip(elapsed, 0, steps.shape[1])
        levels = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))[ages, within] + (elapsed - within) * steps[ages, -1]
        return np.where(elapsed < 0, np.nan, levels)


class ImprovedTable(RateTable):
    """Curves without a scale stay as they are."""

    kind: Literal["improved_table"] = "improved_table"  # type: ignore[assignment]
    scales: list[Scale]

    @property
    def clock_variables(self) -> list[str]:
        return [*super().clock_variables, YEAR.name]

    def _rates_in(self, curves: list[RateCurve], clock: Covariates) -> np.ndarray:
        rates, own = super()._rates_in(curves, clock), (curves[0].transition, curves[0].levels)
        scale = next((each for each in self.scales if (each.transition, each.levels) == own), None)
        return scale.improved(rates, clock) if scale else rates
