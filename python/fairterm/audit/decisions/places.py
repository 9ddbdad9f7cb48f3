"""Whether figures at equal controls can be trusted, where the chances of places are not known.

The regression on the chances takes all that a control shares with the chances to come from the group. If it comes from
the place instead, as for income or area, a linear effect is overstated by the factor (1 - q) / (1 - q / r). Here q is
the share of the chances' variance that the controls explain, and r the share of the group's that the chances explain.
The data cannot say which holds, so a figure stands only where it makes little difference.
"""

from collections.abc import Mapping

import numpy as np

from fairterm.audit.decisions.controls import control_columns
from fairterm.audit.decisions.decided import Decided
from fairterm.core.covariates import Column

_MOST_OVERSTATED = 1.05
REASON = (
    "The controls go with the chances, which may be because both depend on where people live. The figure could then "
    "be far too large. Give `protected.place_probabilities`."
)


def open_to_places(decided: Decided, controls: Mapping[str, Column]) -> np.ndarray:
    """By group, whether its figures could be overstated by more than is tolerated."""
    chances, count = decided.memberships.given, len(decided.people)
    assert chances is not None
    weights = decided.people.weights / decided.people.weights.sum()
    columns = np.column_stack([np.ones(count), control_columns(controls, np.arange(count))[0]])
    slopes, _, rank, _ = np.linalg.lstsq((columns.T * weights) @ columns, (columns.T * weights) @ chances, rcond=1e-10)
    shares = weights @ chances
    variances, left = weights @ (chances - shares) ** 2, weights @ (chances - columns @ slopes) ** 2
    q = 1 - left / variances * (count - 1) / max(count - rank, 1)
    is_open = 1 - q > _MOST_OVERSTATED * (1 - q * shares * (1 - shares) / variances)
    return is_open | is_open[decided.reference]
