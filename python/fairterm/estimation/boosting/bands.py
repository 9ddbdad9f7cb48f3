"""What the trees of a transition split on: the things that its formula reads, with numbers cut into bands."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fairterm.basis.trees import Banded
from fairterm.core.clock import AGE, YEAR
from fairterm.core.covariates import Covariates
from fairterm.formula.design import Term
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import Factor, Levels, Linear

# Wide bands in these keep premiums from jumping about between neighbouring ages.
_IN_YEARS = (AGE.name, YEAR.name)
_MOST_YEARS_A_BAND = 5
_FEWEST_BANDS_OF_YEARS = 8
# Other numbers are cut at these quantiles. They are dense in the tails, where a straight line errs most.
_QUANTILES = ndtr(np.linspace(-2.75, 2.75, 23))


class Feature(NamedTuple):
    """`bands` has that of each person, or for an axis of each cell."""

    banded: Banded
    bands: np.ndarray


def factors_to_split(terms: Sequence[Term], monotone: Collection[str]) -> list[Factor]:
    """A curve or `cut()` gives its argument, and a function of the clock or of age gives the axis or age itself.

    A `monotone` column keeps the scale on which the regression is a line.
    """
    found: dict[str, Factor] = {}
    for factor in (part.factor for term in terms for part in term.parts):
        names = factor.syntax.argument.variables
        is_category = isinstance(factor.encoding, Levels) and factor.encoding.breaks is None and not factor.on_clock
        if is_category:
            found[factor.text] = factor
        elif (factor.on_clock or (len(names) == 1 and names[0] in _IN_YEARS)) and names[0] not in monotone:
            if not factor.known_labels:
                found |= {
                    name: Factor(text=quote_name(name), encoding=Linear(), on_clock=factor.on_clock) for name in names
                }
        else:
            found.setdefault(factor.syntax.argument.source, factor.model_copy(update={"encoding": Linear()}))
    return list(found.values())


def learn_feature(factor: Factor, data: Covariates, weights: np.ndarray) -> Feature:
    """`weights` say how much each row of `data` tells of the rate."""
    if isinstance(factor.encoding, Levels):
        return Feature(Banded(factor=factor), factor.codes(data).astype(np.int32))
    values, (name, *others) = factor.numbers(data), factor.syntax.argument.variables
    weights = weights + 1e-9 * weights.mean()
    if name in _IN_YEARS and not others and not factor.known_labels:
        years = data.numbers(name)
        keys = years // np.clip(np.ceil(np.ptp(years) / _FEWEST_BANDS_OF_YEARS), 1, _MOST_YEARS_A_BAND)
    elif factor.on_clock or len(np.unique(values)) <= len(_QUANTILES) + 1:
        keys = values
    else:
        keys = np.searchsorted(np.quantile(values, _QUANTILES, weights=weights, method="inverted_cdf"), values)
    _, first, bands = np.unique(keys, return_index=True, return_inverse=True)
    # Measured from one of its own values, a band of equal values has exactly that centre.
    knots = values[first] + np.bincount(bands, weights * (values - values[first][bands])) / np.bincount(bands, weights)
    return Feature(Banded(factor=factor, knots=tuple(knots)), bands.astype(np.int32))
