"""The whole study."""

from functools import cached_property
from typing import Any, Self, get_args

from pydantic import Field, model_validator

from fairterm.core.clock import TIME_IN_STATE, YEAR, Clock
from fairterm.core.errors import InputError
from fairterm.core.labels import CLAIM, Population
from fairterm.formula.expressions import Expression
from fairterm.study.agreement import study_faults
from fairterm.study.base import Name
from fairterm.study.engine import Engine, EngineName
from fairterm.study.mortality import MortalitySettings
from fairterm.study.outside import OutsideSettings, with_parity_apart
from fairterm.study.parts import AdjustmentSettings, AuditScope
from fairterm.study.sections import Window
from fairterm.study.sources import Inputs
from fairterm.study.warnings import WarningSettings


class Study(AuditScope, AdjustmentSettings):
    name: Name
    inputs: Inputs = Inputs()
    max_excluded: float = Field(0.05, ge=0, le=1)
    window: Window = Window()
    mortality: MortalitySettings | None = None
    outside: OutsideSettings = OutsideSettings()
    warnings: WarningSettings = WarningSettings()
    engine: Engine = Engine()
    unconfirmed: dict[Name, str] = {}

    @property
    def has_histories(self) -> bool:
        return self.inputs.has_histories

    @property
    def joins_prices(self) -> bool:
        """Whether the outside prices are those of the study's own buyers, for its own products."""
        own = self.product_names
        return bool(self.inputs.prices and own) and self.outside.product in (None, *own)

    @property
    def seeks_alternatives(self) -> bool:
        return self.joins_prices or bool(self.outside.drop_covariates)

    @property
    def dropped_from(self) -> list[str]:
        """The bases that are refitted without each covariate. Unless the study says, the one most like a tariff."""
        if self.outside.drop_covariates is not None:
            return list(dict.fromkeys(self.outside.drop_covariates))
        return [name for name, each in self.bases.items() if (each.method, each.estimator) == ("unaware", "glm")][:1]

    @property
    def has_priced_outcomes(self) -> bool:
        """Whether groups are compared among priced people whose outcomes are known."""
        inputs = self.inputs
        of_histories = self.products and inputs.has_individuals and not inputs.applicants
        return bool(
            self.protected
            and (of_histories or inputs.policies or (inputs.prices and inputs.prices.is_mapped("outcome")))
        )

    @property
    def splitting_clock(self) -> Clock:
        """The axes along which histories are cut into periods."""
        names = self.fitting_clock.names
        return Clock.of([*names, YEAR.name] if self.experience.by_year else names, self.clocks.axes)

    @property
    def fitting_clock(self) -> Clock:
        """Observations do not show when a state began, so there time in state serves given bases alone."""
        unseen = [TIME_IN_STATE.name] if self.inputs.observations else []
        return Clock(tuple(axis for axis in super().fitting_clock.axes if axis.name not in unseen))

    @property
    def rate_clock(self) -> Clock:
        """The axes by which bases are compared with experience. A given basis may read any that there is."""
        return self.splitting_clock if self.given_bases or self.from_tables else self.fitting_clock

    @property
    def fits_by_year(self) -> bool:
        return YEAR in self.fitting_clock.axes

    @property
    def splits_by_year(self) -> bool:
        return YEAR in self.splitting_clock.axes

    @property
    def holdouts(self) -> dict[Population, float]:
        """The share of each population that bases are scored on: to compare them, or to audit a product by group."""
        is_compared = self.has_rival_bases if self.rates.compare is None else self.rates.compare
        share = self.audit.holdout if self.protected or is_compared else 0.0
        has_people = (self.products or is_compared) and not self.inputs.cells
        return {"people": share if has_people else 0.0, "policies": share}

    @property
    def has_rival_bases(self) -> bool:
        """Whether two fitted bases differ in their estimator or formulas."""
        moves = [*self.transition_list, *([CLAIM] if self.claims else [])]
        bases = self.fitted_bases.values()
        return len({(each.estimator, *(self.formula_for(each, move).text for move in moves)) for each in bases}) > 1

    @property
    def compares_bases(self) -> bool:
        """Unless the study says: where there is a choice to make, or a curve that coefficients do not show."""
        if self.rates.compare is not None:
            return self.rates.compare
        has_trees = any(each.estimator_rules.has_trees for each in self.fitted_bases.values())
        return self.has_rival_bases or has_trees or any(each.is_penalised for each in self.fitted_formulas("both"))

    def on_engine(self, name: str | None) -> "Study":
        if name not in (None, *get_args(EngineName)):
            raise InputError(f"There is no engine {name!r}. Choose duckdb or spark.")
        return self.model_copy(update={"engine": self.engine.model_copy(update={"name": name or self.engine.name})})

    @cached_property
    def compared_labels(self) -> dict[str, list[str]]:
        """By covariate, the labels that a formula or a product's condition tests it against."""
        formulas = self.fitted_formulas("both")
        expressions = [factor.argument for formula in formulas for factor in formula.factors]
        expressions += [Expression.parse(each.condition) for each in self.products.values() if each.condition]
        compared: dict[str, list[str]] = {}
        for name, labels in (item for each in expressions for item in each.compared_labels.items()):
            compared[name] = list(dict.fromkeys(compared.get(name, []) + labels))
        return compared

    @model_validator(mode="before")
    @classmethod
    def _name_default_bases(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}
        given = with_parity_apart(given)
        if given.get("claims") == {} and "policies" not in (given.get("inputs") or {}):
            del given["claims"]
        if not given.get("bases") and (given.get("transitions") or "claims" in given):
            aware = ("best_estimate", "unaware", "discrimination_free")
            given["bases"] = {method: {"method": method} for method in (aware if "protected" in given else ["unaware"])}
        return given

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if faults := study_faults(self):
            raise ValueError("\n".join(faults))
        return self
