"""The sections that say how rates are fitted: `protected`, `rates`, `claims` and `bases`."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from fairterm.core.families import Family, FamilyName
from fairterm.core.labels import INTERSECTION, SOLE_GROUP, UNKNOWN_GROUP, label_key, number_label
from fairterm.study.base import FormulaText, Name, Names, Section
from fairterm.study.choices import AWARE_KEYS, ESTIMATORS, METHODS, EstimatorRules, MethodRules
from fairterm.study.rate_tables import RatesSource
from fairterm.study.sources import Source
from fairterm.study.trees import TreeSettings

Overrides = dict[Name, dict[Name, FormulaText]]
AttributeFit = Literal["latent_class", "complete_cases", "reweighted"]
Published = Literal[
    "three_state_static",
    "three_state_trend",
    "three_state_frailty",
    "five_state_static",
    "five_state_trend",
    "five_state_frailty",
]
Strength = Annotated[float, Field(ge=0, le=1000)]

_GIVEN_SOURCES = ("rates", "coefficients", "published", "file", "forecast")


class Given(MethodRules):
    """Its rates are read, not fitted."""

    keys = (*_GIVEN_SOURCES, "reference_levels", "frailty_variance", "encoder", "rebalance")

    def faults(self, settings: "BasisSettings") -> Iterator[str]:
        if sum(getattr(settings, key) is not None for key in _GIVEN_SOURCES) != 1:
            yield f"a given basis needs exactly one of {', '.join(f'`{key}`' for key in _GIVEN_SOURCES)}."
        if settings.encoder and not settings.file:
            yield "`encoder` goes with the `file` that a trusted party returned."


METHODS.register("given", Given())


class Privacy(Section):
    """The attribute was recorded by randomized response."""

    keep_probability: float | None = Field(None, gt=0, le=1)
    epsilon: float | None = Field(None, gt=0)
    estimate: bool = False
    splits: int = Field(4, ge=1, le=100)
    misjudged_by: list[Annotated[float, Field(gt=-1, lt=1)]] = [-0.1, -0.05, 0.05, 0.1]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.keep_probability is not None) + (self.epsilon is not None) + self.estimate != 1:
            raise ValueError("give one of `keep_probability`, `epsilon` and `estimate: true`.")
        return self


class Protected(Section):
    """`probabilities` name, by group, the column with each person's chance of it. `place_probabilities` name those
    with the chances of someone of whom only the same place is known.
    """

    attribute: Names = Field(min_length=1)
    reference: Name | None = None
    groups: Names = []
    privacy: Privacy | None = None
    probabilities: dict[Name, Name] = {}
    place_probabilities: dict[Name, Name] = {}

    @property
    def chance_columns(self) -> list[str]:
        return [*self.probabilities.values(), *self.place_probabilities.values()]

    @model_validator(mode="after")
    def _chances_agree(self) -> Self:
        keys = list(map(label_key, self.probabilities))
        if self.place_probabilities and self.place_probabilities.keys() != self.probabilities.keys():
            raise ValueError("`place_probabilities` must have the same groups as `probabilities`.")
        if not keys:
            return self
        if len(set(keys)) < max(len(keys), 2) or UNKNOWN_GROUP in keys or SOLE_GROUP in keys:
            raise ValueError("`probabilities` needs two or more different groups, none called `unknown` or `all`.")
        if len(set(map(label_key, self.chance_columns))) < len(self.chance_columns):
            raise ValueError("each group needs a column of probabilities of its own.")
        if self.privacy or len(self.attribute) > 1:
            raise ValueError("`probabilities` go with a single `attribute`, and without `privacy`.")
        for group in (each for each in [self.reference, *self.groups] if each and label_key(each) not in keys):
            raise ValueError(f"{group!r} is not one of the groups under `probabilities`.")
        return self

    @property
    def name(self) -> str:
        return INTERSECTION.join(self.attribute)

    @field_validator("attribute")
    @classmethod
    def _quotable(cls, attributes: list[str]) -> list[str]:
        if any("`" in attribute for attribute in attributes):
            raise ValueError("a name cannot hold a backtick. Give the column another name under the input's `columns`.")
        if len(set(attributes)) < len(attributes):
            raise ValueError("list each attribute once.")
        return attributes

    @field_validator("reference", mode="before")
    @classmethod
    def _join_levels(cls, reference: Any) -> Any:
        return INTERSECTION.join(map(str, reference)) if isinstance(reference, list) else reference


class Rates(Section):
    formula: FormulaText = "age"
    overrides: Overrides = {}
    changing: Names = []
    likelihood: Literal["midpoint", "panel"] = "midpoint"
    weights: Literal["auto", "frequency", "sampling"] = "auto"
    empty_levels: Literal["stop", "merge"] = "stop"
    contributions: bool = True
    compare: bool | None = None
    max_iterations: int = Field(60, ge=1, le=1000)

    def are_sampling_weights(self, weights: np.ndarray) -> bool:
        """Of a whole population's weights. `exposures` has the same rule in SQL."""
        return bool((weights != np.floor(weights)).any()) if self.weights == "auto" else self.weights == "sampling"

    def weight_of_one(self, weights: np.ndarray) -> float:
        """The weight that carries one person's information. A weighted count over it is Kish's effective size."""
        return float(weights @ weights / weights.sum()) if self.are_sampling_weights(weights) and weights.any() else 1.0

    def variance_weights(self, weights: np.ndarray) -> np.ndarray:
        """A sampling weight scales a person's count but not the information in it."""
        return weights**2 if self.are_sampling_weights(weights) else weights


class Claims(Section):
    name: Name = "claims"
    family: FamilyName = "poisson"
    power: float = Field(1.5, gt=1, lt=2)
    formula: FormulaText = "1"

    @property
    def distribution(self) -> Family:
        return Family.named(self.family, self.power)


class NetworkSettings(Section):
    architecture: Literal["boosted", "paper"] = "boosted"
    hidden: list[Annotated[int, Field(ge=1, le=512)]] = Field([], max_length=8)
    members: int | None = Field(None, ge=1, le=50)
    max_rounds: int = Field(150, ge=1, le=10_000)
    unaware_target: Literal["response", "model"] = "response"


class ForecastSettings(Section):
    """Without a `group`, the groups' rates are blended, unless each person is to have those of the own group."""

    model: Literal["factor", "fair_factor", "fair_decision"] = "factor"
    group: Name | None = None
    by_own_group: bool = False


class BasisSettings(Section):
    """A stored study may name a method or estimator that is not installed here. That stops only a build."""

    method: Name
    estimator: Name = "glm"
    attribute_fit: AttributeFit = "latent_class"
    formula: FormulaText | None = None
    overrides: Overrides = {}
    interactions: Names = []
    without_attribute: dict[Name, Names] = {}
    weights: dict[Name, Annotated[float, Field(ge=0)]] = {}
    network: NetworkSettings = NetworkSettings()
    trees: TreeSettings = TreeSettings()
    keep: Names = ["age"]
    strength: Strength = 1.0
    sweep: list[Strength] = Field([], max_length=20)
    per_transition: bool = False
    start: Literal["unaware", "best_estimate", "discrimination_free"] = "unaware"
    frailty: bool = False
    rebalance: bool = False
    offset: Name | None = None
    from_table: RatesSource | None = None
    by_amount: bool = False
    rates: RatesSource | None = None
    coefficients: Source | None = None
    reference_levels: dict[Name, Name] = {}
    published: Published | None = None
    frailty_variance: float | None = Field(None, gt=0)
    file: str | None = Field(None, min_length=1)
    encoder: str | None = Field(None, min_length=1)
    forecast: ForecastSettings | None = None

    @property
    def method_rules(self) -> MethodRules:
        return METHODS.get(self.method) or MethodRules()

    @property
    def estimator_rules(self) -> EstimatorRules:
        return ESTIMATORS.get(self.estimator) or EstimatorRules()

    @property
    def is_aware(self) -> bool:
        """Whether rates are fitted by group."""
        return self.method_rules.is_aware(self)

    @property
    def needs_groups(self) -> bool:
        return self.is_aware or self.method_rules.needs_groups

    @property
    def has_known_rates(self) -> bool:
        """Whether its fit takes some rates as known."""
        return bool(self.offset or self.from_table)

    @property
    def adversary_strength(self) -> float | None:
        return self.strength if self.method == "adversarial" else None

    def with_sweep(self, name: str) -> dict[str, "BasisSettings"]:
        """The basis, and one more for each strength of its sweep."""
        strengths = {name: self.strength} | {f"{name}@{number_label(each)}": each for each in self.sweep}
        return {key: self.model_copy(update={"strength": each, "sweep": []}) for key, each in strengths.items()}

    @model_validator(mode="before")
    @classmethod
    def _estimator_of_the_method(cls, given: Any) -> Any:
        method = METHODS.get(str(given.get("method"))) if isinstance(given, dict) else None
        return {"estimator": method.default_estimator} | given if method else given

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        if METHODS.get(self.method) and ESTIMATORS.get(self.estimator) and (fault := next(self._faults(), None)):
            raise ValueError(fault)
        return self

    def _faults(self) -> Iterator[str]:
        suited = ("method", *self.method_rules.keys, *(AWARE_KEYS if self.is_aware else ()))
        if self.has_known_rates:
            suited += ("weights",)
        for key, field in type(self).model_fields.items():
            if getattr(self, key) != field.default and key not in suited:
                yield f"`{key}` does not apply to the method {self.method}."
        if self.weights and abs(sum(self.weights.values()) - 1) > 1e-6:
            yield f"the `weights` sum to {sum(self.weights.values()):g}; they must sum to 1."
        if self.network != NetworkSettings() and not self.estimator_rules.has_network:
            yield f"`network` does not apply to the estimator {self.estimator}. Set `estimator: neural`."
        if self.trees != TreeSettings() and not self.estimator_rules.has_trees:
            yield f"`trees` does not apply to the estimator {self.estimator}. Set `estimator: trees`."
        if self.frailty and not self.estimator_rules.fits_frailty:
            yield "`frailty` is fitted only with the estimator glm."
        if self.has_known_rates and not self.estimator_rules.takes_offset:
            yield f"the estimator {self.estimator} takes no `offset` or `from_table`. Use glm."
        if self.by_amount and not self.estimator_rules.weighs_amounts:
            yield "`by_amount` applies only to the estimator credibility."
        yield from self.method_rules.faults(self)
        yield from self.estimator_rules.faults(self)
