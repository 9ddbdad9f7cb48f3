"""How people's weights are read, where the study does not say."""

import numpy as np

from fairterm.core.errors import InputError
from fairterm.core.findings import Findings
from fairterm.estimation.plan import FittingPlan

# Whole weights below this make errors less than √2 times too small, if they are a survey's after all.
_NOTED_WEIGHT = 2.0


def note_kind_of_weights(plan: FittingPlan, findings: Findings) -> None:
    rates, weights, records = plan.study.rates, plan.experience.people.weights, plan.population
    if rates.weights != "auto" or not weights.any():
        return
    heavy = weights @ weights / weights.sum()
    if rates.are_sampling_weights(weights):
        message = (
            f"Some weights of the {records} are not whole numbers, so they are taken as sampling weights. Errors, "
            f"intervals and credibility rest on the {np.count_nonzero(weights):,} {records}, who are worth "
            f"{weights.sum() / heavy:,.0f} of equal weight. If a row is that many identical {records}, set "
            "`rates.weights: frequency`; `sampling` confirms this reading."
        )
        findings.note(records, "sampling_weights", message)
    elif heavy >= _NOTED_WEIGHT:
        message = (
            f"The weights of the {records} are whole numbers, so {np.count_nonzero(weights):,} rows are taken as "
            f"{weights.sum():,.0f} observed {records}. If they are a survey's weights, the errors of the rates are "
            f"about {np.sqrt(heavy):,.1f} times too small and credibility is too high: set `rates.weights: sampling`. "
            "`frequency` confirms this reading."
        )
        findings.note(records, "frequency_weights", message)


def check_weights_suit_frailty(plan: FittingPlan) -> None:
    if plan.study.rates.are_sampling_weights(plan.experience.people.weights):
        raise InputError(
            "`frailty` needs frequency weights, but some weights are not whole numbers and so are taken as sampling "
            "weights. Take `frailty` out; or scale the weights to a mean of 1 and set `rates.weights: frequency`."
        )
