"""A model's central forecast as death rates for a whole life, by group or blended."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel
from scipy.special import expit, logit

from fairterm.basis.forecast_errors import ForecastErrors
from fairterm.core import limits
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import label_key

_SLOPE_AGES, _LEVEL_AGES = 15, 5
# Noise, or a century of drift, can flatten or reverse the rise of the oldest fitted rates.
_SLOPES = (0.08, 0.2)
_HIGHEST_ODDS_RATE = 0.99


class GroupForecast(BaseModel, frozen=True):
    """Log rates by fitted age: `observed` for each year so far, then `jump_off` plus `yearly_change` a year."""

    share: float
    observed: list[list[float]]
    jump_off: list[float]
    yearly_change: list[float]


class LifeTable(BaseModel, frozen=True):
    """`errors` are of the `groups` in their order. A table from an earlier release has none."""

    first_age: int
    first_year: int
    last_observed_year: int
    groups: dict[str, GroupForecast]
    errors: ForecastErrors | None = None

    def futures(self, count: int, last_year: int, seed: int) -> Iterator[np.ndarray]:
        """Draws of the forecast's error until `last_year`, to be given to `death_rates`."""
        assert self.errors is not None
        return self.errors.paths(count, max(last_year - self.last_observed_year, 1), seed)

    def death_rates(
        self, years: Sequence[int], group: str | None = None, future: np.ndarray | None = None
    ) -> np.ndarray:
        """Central death rates, with a row for each year and a column for each age from 0 to 150.

        Without a group, the groups' rates are averaged with their shares. Ages below `first_age` are NaN: nothing
        fitted says what they are.
        """
        if group is None:
            by_group = [each.share * self.death_rates(years, name, future) for name, each in self.groups.items()]
            return np.sum(by_group, axis=0)
        keys = list(map(label_key, self.groups))
        if label_key(group) not in keys:
            raise InputError(
                f"The mortality table has no group {group!r}; it has {listing(self.groups)}."
                f"{suggestion(group, self.groups)} Map the labels under the input's `values`."
            )
        if min(years) < self.first_year:
            raise InputError(f"The mortality table starts in {self.first_year}, after {min(years)}. Use a later year.")
        position, ahead = keys.index(label_key(group)), np.asarray(years) - self.last_observed_year
        forecast, is_observed = list(self.groups.values())[position], ahead <= 0
        expected = np.array(forecast.jump_off) + ahead[:, None] * np.array(forecast.yearly_change)
        if future is not None:
            expected += future[position, np.maximum(ahead, 1) - 1]
        # A rate that drifts upwards stops at 1, the limit of the curve that closes the table.
        log_rates = np.minimum(expected, 0)
        for row in np.flatnonzero(is_observed):
            log_rates[row] = forecast.observed[ahead[row] - 1]
        fitted = np.exp(log_rates)
        older = _closed(fitted, limits.PRICING_AGE + 1 - self.first_age - fitted.shape[1])
        return np.hstack([np.full((len(fitted), self.first_age), np.nan), fitted, older])


def _closed(rates: np.ndarray, ages: int) -> np.ndarray:
    """Kannisto's law for the next `ages`: in each year, the log odds of the rate go on in a straight line."""
    log_odds = logit(np.minimum(rates[:, -_SLOPE_AGES:], _HIGHEST_ODDS_RATE))
    slopes = np.polyfit(np.arange(log_odds.shape[1]), log_odds.T, 1)[0].clip(*_SLOPES)
    oldest = log_odds[:, -_LEVEL_AGES:]
    beyond = np.arange(1, ages + 1) + (oldest.shape[1] - 1) / 2
    return expit(oldest.mean(axis=1, keepdims=True) + slopes[:, None] * beyond)
