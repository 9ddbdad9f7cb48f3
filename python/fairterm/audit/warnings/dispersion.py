"""Counts of claims that vary more than the Poisson family allows, which makes the fit's intervals too narrow."""

from collections.abc import Sequence

import numpy as np

from fairterm.audit.warnings.evidence import SURE
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.experience.data import Experience
from fairterm.study.parts import FitSettings

_LEAST_DISPERSION = 1.5


def dispersion_warnings(study: FitSettings, bases: Sequence[Basis], policies: Experience) -> list[ModelWarning]:
    """By the basis that leaves the least. Sampling weights bring errors that already allow for it."""
    weights = policies.people.weights
    if policies.family.name != "poisson" or not len(weights) or study.rates.are_sampling_weights(weights):
        return []
    (rows,), found = policies.at_risk.values(), []
    for basis in (each for each in bases if each.population == "policies" and each.method != "given"):
        expected = rows.exposure * basis.rates_at_risk(policies)[0]
        excess = (rows.events - expected) ** 2 - rows.events
        is_sure = weights @ excess > SURE * np.sqrt(weights @ excess**2)
        found.append(float(1 + weights @ excess / (weights @ expected)) if is_sure else 1.0)
    if (dispersion := min(found, default=1)) < _LEAST_DISPERSION:
        return []
    message = (
        f"The claims vary {dispersion:.1f} times as much as Poisson counts would, so standard errors and the intervals "
        f"of premiums should be about {dispersion**0.5:.1f} times as wide. `rates: {{weights: sampling}}` gives errors "
        "that allow for it, if each row is one policy. "
    )
    if any(each.is_penalised for each in study.fitted_formulas("policies")):
        message += "It also keeps smooths and shrunk categories from following the noise, which moves the prices."
    else:
        message += "The prices stay the same."
    return [ModelWarning("overdispersed", message, dispersion, product=study.claims.name if study.claims else None)]
