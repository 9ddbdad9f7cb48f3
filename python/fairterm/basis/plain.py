"""A basis that is no more than a formula with coefficients, which can be written out for another system."""

from dataclasses import dataclass

from fairterm.basis.basis import Basis
from fairterm.basis.frailty import Frailty, WithFrailty
from fairterm.basis.mixture import Mixture
from fairterm.basis.regression import LogLinear, Regression, Straight
from fairterm.core.errors import InputError
from fairterm.core.families import Family


@dataclass(frozen=True)
class PlainRates:
    transitions: list[LogLinear]
    family: Family
    clock_variables: list[str]
    mixture: Mixture | None
    frailty: Frailty | None

    @classmethod
    def of(cls, basis: Basis) -> "PlainRates":
        model, mixture = basis.model, basis.model.part(Mixture)
        while isinstance(model, Mixture | WithFrailty):
            model = model.inner
        if not isinstance(model, Regression) or basis.moves_premiums:
            raise InputError(
                f"basis {basis.name!r} is not a plain regression, so it has no SQL expression. That takes the "
                "estimator glm with the method best_estimate, unaware or discrimination_free, or given coefficients, "
                "and no `offset` or `from_table`."
            )
        if mixture and mixture.by == "record" and mixture.keep_probability < 1:
            raise InputError(
                f"basis {basis.name!r} infers groups from privatized records, which has no SQL expression."
            )
        if basis.reads_chances:
            raise InputError(
                f"basis {basis.name!r} infers groups from their chances, which has no SQL expression. Price it with "
                "`fairterm quote`, or choose a discrimination-free basis."
            )
        if mixture and mixture.by == "covariates":
            raise InputError(f"basis {basis.name!r} infers groups from covariates, which has no SQL expression.")
        return cls(model.transitions, model.family, basis.model.clock_variables, mixture, basis.frailty)


def followed_ages(basis: Basis) -> tuple[tuple[int, int], ...]:
    """By transition, where `closure: straight` leaves the curve. It is empty if that changes nothing."""
    straight = basis.straightened().model.part(Straight)
    return tuple((each.first_age, each.last_age) for each in straight.tails) if straight else ()
