"""The frailty model."""

from typing import TYPE_CHECKING

from fairterm.rates.regression import Regression

if TYPE_CHECKING:
    from fairterm.rates.fitting import FittingPlan, Job


def fit_frailty(plan: "FittingPlan", jobs: tuple["Job", ...], without: Regression) -> Regression:
    raise NotImplementedError
