"""Covariates that the data can hardly tell from one another."""

from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.core.errors import listing
from fairterm.estimation.inflation import inflations

# With many events, an inflated error can still be small.
_INFLATED = 20
_UNCERTAIN = 0.1


def collinearity_warnings(basis: Basis) -> list[ModelWarning]:
    found = [each for each in inflations(basis) if each.factor >= _INFLATED and each.error >= _UNCERTAIN]
    if not found:
        return []
    worst = max(found)
    names = [each.variable for each in found if each.transition == worst.transition]
    message = (
        f"For {worst.transition}, the other terms all but determine {listing(names)}, which makes a standard error "
        f"{worst.factor**0.5:,.0f} times as large. The separate effects are a guess, and so is the price of anyone in "
        "whom they part. Leave one out of the formula."
    )
    return [ModelWarning("collinear_terms", message, worst.factor, basis.name)]
