"""Checks on a study that is about to be built. A warehouse that an earlier release built from it opens without them."""

from collections.abc import Iterator

from fairterm.core.labels import header_key
from fairterm.formula.expressions import Expression
from fairterm.formula.notation import misleading_expression, misleading_formula
from fairterm.study.agreement import column_uses
from fairterm.study.base import unknown
from fairterm.study.choices import ESTIMATORS, METHODS
from fairterm.study.model import Study


def intent_faults(study: Study) -> Iterator[str]:
    """What the study names that is not installed, and what it would do other than it seems to say."""
    for name, basis in study.bases.items():
        yield from unknown(f"bases.{name}.method", [basis.method], METHODS.names(), "methods")
        yield from unknown(f"bases.{name}.estimator", [basis.estimator], ESTIMATORS.names(), "estimators")
    for formula in study.fitted_formulas("both"):
        yield from (f"the formula {formula.text!r}: {fault}" for fault in misleading_formula(formula.text))
    conditions = {f"products.{name}.condition": product.condition for name, product in study.products.items()}
    rules = study.inputs.observations.state_rules if study.inputs.observations else []
    conditions |= {f"inputs.observations.state_rules.{index}": rule.when for index, rule in enumerate(rules)}
    for key, text in conditions.items():
        if text:
            yield from (f"{key}: {fault}" for fault in misleading_expression(Expression.parse(text)))
    for place, names, _ in column_uses(study):
        for name in (name for name in names if _is_attribute(study, name)):
            yield f"{place} names the protected attribute {name!r}. Take it out: each method adds it as needed."


def _is_attribute(study: Study, name: str) -> bool:
    """Whether `name` is a protected attribute, or another name for its column in some input."""
    if study.protected is None:
        return False
    attributes, inputs = [*study.protected.attribute, study.protected.name], study.inputs
    pairs: list[tuple[str | None, str | None]] = [(name, each) for each in attributes]
    for source in filter(None, (inputs.people, inputs.lives, inputs.cells, inputs.applicants, inputs.policies)):
        for wave in source.waves or [""]:
            pairs += [(source.column_for(name, wave), source.column_for(each, wave)) for each in attributes]
    return any(one and other and header_key(one) == header_key(other) for one, other in pairs)
