"""A price that rests on how a curve happens to end, or on rates that stop rising where the data do."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fairterm.audit.warnings.repricing import Sample, how_far, samples
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.core.errors import InputError
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.offers import LongTermOffer

# The moves that are worth a warning: in the total premium, and in that of the oldest quarter, which the total can hide.
_MATERIAL, _MATERIAL_WHEN_OLD = 0.1, 0.2


def unstable_tail(
    study: PricingSettings, bases: Sequence[Basis], buyers: Mapping[str, People], priced: People
) -> list[ModelWarning]:
    """The size is the relative excess of the premiums over those under `closure: straight`."""
    warnings = []
    for sample in samples(study, buyers, priced):
        offer = sample.offer
        for basis in filter(offer.takes, bases) if offer.contract.product.closure != "straight" else ():
            if move := _material_move(sample, basis):
                change, message = move[0], _message(offer, basis, *move)
                warnings.append(ModelWarning("unstable_tail", message, change, basis.name, offer.name))
    return warnings


def _material_move(sample: Sample, basis: Basis) -> tuple[float, str] | None:
    """The larger relative move, and whose it is if not everyone's."""
    own = sample.offer.contract
    straight = replace(own, product=own.product.model_copy(update={"closure": "straight"}))
    try:
        prices, stable = sample.premiums(basis), sample.premiums(basis, straight)
    except InputError:
        # There is nothing to compare with, as where a table ends early or a basis has no slope.
        return None
    ages = sample.issue_ages
    old = np.quantile(ages, 0.75, method="lower")
    moves = []
    for youngest, material, whose in ((0, _MATERIAL, ""), (old, _MATERIAL_WHEN_OLD, f" from issue age {old:.0f}")):
        total = stable[ages >= youngest].sum()
        if total > 0 and abs(change := prices[ages >= youngest].sum() / total - 1) > material:
            moves.append((float(change), whose))
    return max(moves, key=lambda move: round(abs(move[0]), 2), default=None)


def _message(offer: LongTermOffer, basis: Basis, change: float, whose: str) -> str:
    product = offer.contract.product
    cause = (
        "rates stay flat beyond the data" if product.closure == "hold" else "the end of the curve in age is unstable"
    )
    return (
        f"Premiums for {offer.name!r} on {basis.name!r}{whose} are {how_far(change)} if rates went on at a steady "
        f"slope: {cause}, and cover runs up to age {product.max_age}. "
        "Give the product `closure: straight`, or end its cover within the ages observed."
    )
