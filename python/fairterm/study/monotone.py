"""Bases that could not keep a formula's promise that an effect is monotone."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fairterm.core.labels import CLAIM

if TYPE_CHECKING:
    from fairterm.study.model import Study


def monotone_faults(study: "Study") -> Iterator[str]:
    transitions = [*(study.transition_list if study.has_histories else ()), *([CLAIM] if study.claims else ())]
    for name, basis in study.fitted_bases.items():
        factors = (factor for each in transitions for factor in study.formula_for(basis, each).factors)
        for smooth in dict.fromkeys(each for each in factors if each.monotone):
            moves = not set(smooth.argument.variables) <= {*basis.keep, *study.clocks.names}
            if basis.estimator_rules.has_network or basis.frailty:
                yield (
                    f"bases.{name}: a {'frailty' if basis.frailty else 'network'} would not keep {smooth.text!r} "
                    "monotone. Give this basis a `formula` without `monotone`."
                )
            elif basis.method == "transport" and moves:
                yield (
                    f"bases.{name}: transport mixes the covariates that it moves, so {smooth.text!r} would not stay "
                    "monotone. List the column under `keep`, or give this basis a `formula` without `monotone`."
                )
