"""A basis refitted without one of its covariates."""

from dataclasses import replace

from fairterm.core.labels import CLAIM
from fairterm.estimation.plan import FittingPlan
from fairterm.formula.factors import parse_factor
from fairterm.formula.terms import Formula, parse_formula


def rated_covariates(plan: FittingPlan, name: str) -> list[str]:
    """The axes of the clock, such as age, are not among them."""
    study, settings = plan.study, plan.study.bases[name]
    formulas = [
        formula
        for transition in plan.experience.at_risk
        for formula in (study.formula_for(settings, transition), study.crossed_with(settings, transition))
        if formula
    ]
    axes = study.clocks.names if plan.population == "people" else ()
    return sorted({each for formula in formulas for each in formula.variables} - set(axes))


def without(plan: FittingPlan, name: str, covariate: str) -> FittingPlan:
    """Every term of the basis that reads the covariate is left out, interactions too."""
    study, settings = plan.study, plan.study.bases[name]

    def rest(formula: Formula) -> str:
        kept = [
            term
            for term in formula.terms
            if all(covariate not in parse_factor(each).argument.variables for each in term)
        ]
        return " + ".join(map(":".join, kept)) or "1"

    of_study: dict[str, object] = {"rates": study.rates.model_copy(update={"contributions": False})}
    crossed = [rest(parse_formula(each)) for each in settings.interactions]
    of_basis: dict[str, object] = {
        "interactions": [each for each in crossed if each != "1"],
        "keep": [each for each in settings.keep if each != covariate],
    }
    if study.claims and plan.population == "policies":
        formula = rest(study.formula_for(settings, CLAIM))
        if study.has_histories:
            of_study["claims"] = study.claims.model_copy(update={"formula": formula})
        else:
            of_basis["formula"] = formula
    else:
        overrides: dict[str, dict[str, str]] = {}
        for origin, target in study.transition_list:
            overrides.setdefault(origin, {})[target] = rest(study.formula_for(settings, (origin, target)))
        of_basis["overrides"] = overrides
    of_study["bases"] = {**study.bases, name: settings.model_copy(update=of_basis)}
    return replace(plan, study=study.model_copy(update=of_study))
