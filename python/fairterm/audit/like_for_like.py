"""Which best estimate each basis is measured against.

Against one of another estimator or formula, a better or worse fit would be read as proxy discrimination, or as a
cost of fairness.
"""

from dataclasses import dataclass

import pyarrow as pa

from fairterm.core.labels import CLAIM, Population
from fairterm.core.rows import arrow_table
from fairterm.study.bases import BasisSettings
from fairterm.study.parts import AdjustmentSettings, FitSettings
from fairterm.valuation.offers import offers

_OF_THE_METHOD = {"method", "weights", "rebalance", "start", "strength", "sweep", "keep", "per_transition"}
_OF_THE_ATTRIBUTE = {"interactions", "without_attribute", "attribute_fit"}

_GIVEN = "Given rates have no best estimate that is fitted alike."
_ALONE = (
    "No best estimate has the same estimator, formula, offset and settings. Add a basis that has them, with "
    "`method: best_estimate`."
)
_TWO_NETWORKS = "The best estimate is another network, and the noise between two would be read as discrimination."
_TWO_FORESTS = "The best estimate has other trees, and the noise between two fits would be read as discrimination."


@dataclass(frozen=True)
class Comparison:
    """`best_estimate` names the basis whose rates by group serve as one. `not_comparable` says why a figure is null."""

    best_estimate: str | None
    not_comparable: str | None = None

    @property
    def shows_proxies(self) -> bool:
        return self.not_comparable is None


def comparisons(study: FitSettings, population: Population) -> dict[str, Comparison]:
    """Any basis that is fitted by group holds a best estimate, so none needs a further fit."""
    if not study.protected:
        return {}
    transitions = [CLAIM] if population == "policies" else study.transition_list

    def fit(settings: BasisSettings, ignored: set[str]) -> object:
        formulas = [set(map(frozenset, study.formula_for(settings, each).terms)) for each in transitions]
        return formulas, settings.model_dump(exclude={"formula", "overrides", *_OF_THE_METHOD, *ignored})

    def compare(name: str, settings: BasisSettings) -> Comparison:
        if settings.method in ("given", "best_estimate"):
            return Comparison(None, _GIVEN) if settings.method == "given" else Comparison(name)
        aware = {other: each for other, each in sorted(study.fitted_bases.items()) if each.is_aware}
        ignored = set() if settings.is_aware else _OF_THE_ATTRIBUTE
        alike = [other for other, each in aware.items() if fit(each, ignored) == fit(settings, ignored)]
        stated = [other for other in alike if aware[other].method == "best_estimate"]
        if settings.is_aware:
            return Comparison([*stated, name][0])
        if not alike:
            return Comparison(None, _ALONE)
        rules = settings.estimator_rules
        noise = _TWO_NETWORKS if rules.has_network else _TWO_FORESTS if rules.has_trees else None
        return Comparison([*stated, *alike][0], noise)

    return {name: compare(name, settings) for name, settings in study.bases.items()}


def comparison_table(study: AdjustmentSettings) -> pa.Table:
    rows = [
        (name, offer.name, each.best_estimate, each.not_comparable)
        for offer in offers(study)
        for name, each in comparisons(study, offer.population).items()
    ]
    return arrow_table(dict.fromkeys(["basis", "product", "compared_with", "not_comparable"], pa.string()), rows)
