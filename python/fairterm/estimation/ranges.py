"""How far each numeric covariate reaches among the people fitted, and how much further a sound value could lie."""

import ast
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, Decimal
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fairterm.basis.ranges import Range
from fairterm.formula.expressions import Expression, function_name
from fairterm.formula.terms import Formula

if TYPE_CHECKING:
    from fairterm.estimation.plan import FittingPlan

# A range ends at the fifth value from the end, so that neither one person nor a few miscoded values set it.
_RANK = 5
# Where a tail falls exponentially, each spacing between that value and the fiftieth leaves a tenth as many people.
# After this many more, one sample in 600 has anyone left.
_SPACINGS = 3.5
# A short tail has hardly any spacing, and gets this share of the distance from the median.
_LEAST_MARGIN = 0.75
_WIDEST_RATIO = 4.0
_NARROW = 2.5


def learn_ranges(plan: "FittingPlan", variables: Iterable[str]) -> list[Range]:
    """All bases of a study have the same range of a covariate. The attribute has none, as it decides no one's cover."""
    names = (name for name in variables if name != plan.study.attribute)
    return [each for name in names if (each := plan.once((Range, name), partial(_learn_range, plan, name)))]


def _learn_range(plan: "FittingPlan", name: str) -> Range | None:
    people = plan.experience.by_episode.people
    if not isinstance(column := people.covariates.columns.get(name), np.ndarray):
        return None
    values = np.sort(column[(people.weights > 0) & np.isfinite(column)])
    if not len(values) or values[0] == values[-1]:
        return None
    return range_of(name, values, name in _under_logarithms(plan.study.fitted_formulas(plan.population)))


def range_of(name: str, values: np.ndarray, is_logged: bool) -> Range:
    """`values` are sorted, and not all alike."""
    high, inner_high = _end(values)
    low, inner_low = (-each for each in _end(-values[::-1]))
    median, width = values[len(values) // 2], high - low
    if not ((values > values[0]) & (values < values[-1])).any():
        least, most = low - width / 2, high + width / 2
    elif is_logged and low > 0:
        least = np.exp(-_limit(*-np.log([low, inner_low, median, low / high])))
        most = np.exp(_limit(*np.log([high, inner_high, median, high / low])))
    else:
        least = -max(_limit(-low, -inner_low, -median, width), _skewed_limit(-low, -inner_low))
        most = max(_limit(high, inner_high, median, width), _skewed_limit(high, inner_high))
    if 0 < high < _NARROW * low:
        # A small sample has wide margins, but a measurement such as BMI does not fall to a quarter of its usual least.
        least = max(least, low / _WIDEST_RATIO)
    if values[0] >= 0:
        # Where no one has a negative value, one is a code.
        least = max(least, 0.0)
    if values[0] == 0 and is_logged:
        # Under log1p an amount may be zero, however few have that.
        least = 0.0
    low, least = (0.0 - _rounded_up(-each, width) for each in (low, least))
    return Range(covariate=name, low=low, least=least, high=_rounded_up(high, width), most=_rounded_up(most, width))


def _end(values: np.ndarray) -> tuple[float, float]:
    """The upper end, and the value that ten times as many reach. Only those above the median count: most may be 0."""
    above = values[np.searchsorted(values, values[len(values) // 2], side="right") :]
    if not len(above):
        return values[-1], values[-1]
    rank = min(_RANK, -(-len(above) // 10))
    end, inner = above[-rank], above[-min(10 * rank, len(above))]
    if end == inner < values[-1]:
        # Round amounts and counts go on in steps.
        inner = values[np.searchsorted(values, end) - 1]
    return end, inner


def _limit(end: float, inner: float, median: float, width: float) -> float:
    return end + max(_SPACINGS * (end - inner), _LEAST_MARGIN * (end - median or width / 2))


def _skewed_limit(end: float, inner: float) -> float:
    """The tail of an amount such as income falls by ratios."""
    return end * min(end / inner, _WIDEST_RATIO) ** _SPACINGS if inner > 0 else end


def _rounded_up(value: float, width: float) -> float:
    """To two digits of itself or of the range's width, whichever is finer, so that it is no one's exact value."""
    size = min(abs(value) or width, width)
    step = Decimal(1).scaleb(int(np.floor(np.log10(size))) - 1)
    return float((Decimal(f"{value:.15g}") / step).to_integral_value(ROUND_CEILING) * step)


def _under_logarithms(formulas: Iterable[Formula]) -> Iterator[str]:
    for factor in (factor for formula in formulas for factor in formula.factors):
        for node in ast.walk(factor.argument.tree):
            if isinstance(node, ast.Call) and function_name(node).startswith("log"):
                yield from Expression(node, factor.text).variables
