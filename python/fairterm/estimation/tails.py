"""Where each transition's data grow too thin to follow a curve in age."""

from functools import partial

import numpy as np

from fairterm.basis.model import RateModel
from fairterm.basis.regression import Regression
from fairterm.basis.tail import Tail
from fairterm.core.clock import AGE
from fairterm.core.labels import Transition
from fairterm.estimation.interfaces import FitTask
from fairterm.experience.data import Experience
from fairterm.study.bases import Rates

# An age counts as observed with this many years of exposure, or events.
_ENOUGH = 10
# A fitted curve is least certain at its end.
_YEARS_SHORT = 5
# Ages without events decide the slope only where all events fall at one age.
_LEAST_WEIGHT = 1e-9


def with_tails(model: RateModel, task: FitTask) -> RateModel:
    regression, experience = model.part(Regression), task.plan.experience
    if regression is None or AGE.name not in experience.clock.columns:
        return model
    on_records = {job.transition for job in task.jobs if job.attribute_fit == "complete_cases"}

    def tail(transition: Transition) -> Tail:
        needs_record = transition in on_records and not experience.people.has_group.all()
        weights = experience.people.weights * (experience.people.has_group if needs_record else 1)
        learn = partial(_tail, experience, transition, weights, task.plan.study.rates)
        return task.plan.once((Tail, transition, needs_record), learn)

    transitions = [each.model_copy(update={"tail": tail(each.transition)}) for each in regression.transitions]
    return model.with_part(regression.model_copy(update={"transitions": transitions}))


def _tail(experience: Experience, transition: Transition, weights: np.ndarray, settings: Rates) -> Tail:
    rows, age_of_cell = experience.at_risk[transition], experience.clock.numbers(AGE.name).astype(int)
    # Sampling weights count for as many people as hold the same information.
    of_rows = (weights / settings.weight_of_one(weights))[rows.person]
    exposure, events = (
        np.bincount(age_of_cell, np.bincount(rows.cell, of_rows * each, len(age_of_cell)))
        for each in (rows.exposure, rows.events)
    )
    amount = np.maximum(exposure, events)
    observed = np.flatnonzero(amount >= min(_ENOUGH, amount.max() / 2))
    from_then_on = np.cumsum(events[::-1])[::-1]
    middle, last_with_events = (
        np.flatnonzero(from_then_on >= least)[-1] for least in (events.sum() / 2, min(_ENOUGH, events.sum() / 2))
    )
    # Over a short span of ages, five years back would be at the curve's other end.
    last = max(min(observed[-1] - _YEARS_SHORT, last_with_events), min(middle, observed[-1]), observed[0])
    ages = np.flatnonzero(amount)
    return Tail(
        first_age=observed[0],
        last_age=np.flatnonzero(amount[: last + 1])[-1],
        slope_weights=_slope_weights(ages, events[ages]),
    )


def _slope_weights(ages: np.ndarray, events: np.ndarray) -> dict[int, float]:
    """Least squares in which each age counts by its events, as it does in a Poisson regression on age."""
    if len(ages) < 2:
        return {}
    shares = events / events.sum() + _LEAST_WEIGHT
    centred = ages - np.average(ages, weights=shares)
    return dict(zip(ages.tolist(), (shares * centred / (shares @ centred**2)).tolist(), strict=True))
