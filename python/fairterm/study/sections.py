"""The sections of a study that say what to fit and price."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from fairterm import limits
from fairterm.study.base import ConditionText, FormulaText, Name, Names, Section
from fairterm.study.sources import Source

Age = Annotated[int, Field(ge=0, le=limits.PRICING_AGE)]
Overrides = dict[Name, dict[Name, FormulaText]]
AWARE_METHODS = ("best_estimate", "discrimination_free")


class Protected(Section):
    attribute: Name
    reference: Name | None = None

    @field_validator("attribute")
    @classmethod
    def _quotable(cls, attribute: str) -> str:
        if "`" in attribute:
            raise ValueError("a name cannot hold a backtick. Give the column another name under the input's `columns`.")
        return attribute


class Window(Section):
    start_date: date | None = None
    end_date: date | None = None
    start_age: float | None = Field(None, ge=0)
    end_age: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        dates_reversed = (self.start_date or date.min) >= (self.end_date or date.max)
        if dates_reversed or (self.end_age is not None and (self.start_age or 0) >= self.end_age):
            raise ValueError("the window must start before it ends.")
        return self


class ExperienceSettings(Section):
    by_year: bool = False
    age_band: int = Field(5, ge=1, le=120)
    confidence: float = Field(0.95, gt=0.5, lt=1)
    credibility_probability: float = Field(0.9, gt=0, lt=1)
    credibility_tolerance: float = Field(0.05, gt=0, lt=1)


class Rates(Section):
    formula: FormulaText = "age"
    overrides: Overrides = {}
    likelihood: Literal["midpoint"] = "midpoint"
    weights: Literal["frequency", "sampling"] = "frequency"
    contributions: bool = True
    max_iterations: int = Field(60, ge=1, le=1000)


class BasisSettings(Section):
    method: Literal["best_estimate", "unaware", "discrimination_free", "given"]
    estimator: Literal["glm"] = "glm"
    formula: FormulaText | None = None
    overrides: Overrides = {}
    interactions: Names = []
    without_attribute: dict[Name, Names] = {}
    weights: dict[Name, Annotated[float, Field(ge=0)]] = {}
    rates: Source | None = None
    coefficients: Source | None = None
    reference_levels: dict[Name, Name] = {}

    @property
    def is_aware(self) -> bool:
        return self.method in AWARE_METHODS

    @model_validator(mode="after")
    def _keys_suit_the_method(self) -> Self:
        suited = {
            "given": ("rates", "coefficients", "reference_levels"),
            "unaware": ("formula", "overrides"),
        }.get(self.method, ("formula", "overrides", "interactions", "without_attribute", "weights"))
        for key in type(self).model_fields:
            if key not in ("method", "estimator", *suited) and getattr(self, key):
                raise ValueError(f"`{key}` does not apply to the method {self.method}.")
        if self.method == "given" and bool(self.rates) == bool(self.coefficients):
            raise ValueError("a given basis needs either `rates` or `coefficients`.")
        if self.weights and abs(sum(self.weights.values()) - 1) > 1e-6:
            raise ValueError(f"the `weights` sum to {sum(self.weights.values()):g}; they must sum to 1.")
        return self


class Product(Section):
    benefits: dict[Name, Annotated[float, Field(ge=0)]] = {}
    death_benefit: float = Field(0, ge=0)
    interest: float
    max_age: Age = 110
    premium_states: Names = []
    issue_states: Names = []
    min_issue_age: Age = 0
    max_issue_age: Age | None = None
    condition: ConditionText | None = None

    @property
    def oldest_issue_age(self) -> int:
        return self.max_age if self.max_issue_age is None else min(self.max_issue_age, self.max_age)

    @field_validator("interest")
    @classmethod
    def _a_fraction(cls, interest: float) -> float:
        if not -0.5 < interest < 1:
            raise ValueError(f"{interest:g} is not between -0.5 and 1. Write 3% as 0.03.")
        return interest

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.death_benefit and not any(self.benefits.values()):
            raise ValueError("the product pays nothing. Give it `benefits` or a `death_benefit`.")
        if self.min_issue_age > self.oldest_issue_age:
            raise ValueError("`min_issue_age` is above `max_issue_age` or `max_age`, so no one could buy it.")
        return self


class Profile(Section):
    issue_age: Age
    issue_state: Name | None = None
    max_age: Age = 110
    covariates: dict[Name, Name] = {}

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.issue_age > self.max_age:
            raise ValueError("`issue_age` is above `max_age`.")
        return self
