"""A fitted trend that is too steep to last as long as the cover does."""

import numpy as np

from fairterm.audit.warnings.repricing import Sample, how_far
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.basis.model import Wrapper
from fairterm.core.clock import YEAR
from fairterm.core.covariates import Covariates
from fairterm.core.labels import transition_label
from fairterm.valuation.cohort_rates import CohortRates

# National death rates have seldom kept up more than this for decades.
_STEEP = 0.03
_LEAST_CHANGE = 0.1
_YEARS_AHEAD = 20


class _AtYear(Wrapper):
    """Later years have the rates of `last`. With `is_fixed`, so have earlier ones."""

    last: int
    is_fixed: bool = False

    def inner_clock(self, clock: Covariates) -> Covariates:
        years = np.clip(clock.numbers(YEAR.name), self.last if self.is_fixed else None, self.last)
        return clock.with_columns({YEAR.name: years})


def trend_warnings(sample: Sample, basis: Basis) -> list[ModelWarning]:
    """For a basis whose formula reads the year."""
    study, last = sample.offer.contract.study, basis.last_year
    if last is None:
        return []
    now, later = (_mean_rates(sample, basis, last + years) for years in (0, _YEARS_AHEAD))
    changes = (later / now) ** (1 / _YEARS_AHEAD) - 1
    steep = [
        f"{transition_label(transition)} {'rises' if change > 0 else 'falls'} by {abs(change):.1%} a year"
        for transition, change in zip(study.transition_list, changes, strict=True)
        if abs(change) > _STEEP
    ]
    if not steep:
        return []
    without_trend = basis.with_model(_AtYear(kind="at_year", inner=basis.model, last=last))
    held = sample.premiums(without_trend).sum()
    if not held or abs(excess := sample.premiums(basis).sum() / held - 1) < _LEAST_CHANGE:
        return []
    message = (
        f"The rate of {' and '.join(steep)} for as long as cover lasts, so premiums are {how_far(excess)} on the rates "
        f"of {last}, the last year observed. To end the trend there, use minimum(year, {last}) in the formula."
    )
    return [ModelWarning("steep_trend", message, excess, basis.name, sample.offer.name)]


def _mean_rates(sample: Sample, basis: Basis, year: int) -> np.ndarray:
    """By transition, the buyers' rates at issue if that were in `year`. A rate of zero does not change."""
    contract, people = sample.offer.contract, sample.parts[0][0]
    fixed = basis.with_model(_AtYear(kind="at_year", inner=basis.model, last=year, is_fixed=True))
    rates = CohortRates(contract.study, fixed, people, np.ones(len(people), int), contract.product.closure)
    return np.array([each.mean() + 1e-300 for each in rates.by_band(0, slice(None))])
