"""The `audit` section: how bases are compared, and the limits that they must keep."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fairterm.study.base import Name, Names, Section

Metric = Literal[
    "mean_ratio",
    "ratio_within_age",
    "adjusted_ratio",
    "standardised_difference",
    "kolmogorov_smirnov",
    "wasserstein",
    "adverse_impact_ratio",
    "odds_ratio",
    "actual_to_expected",
    "demographic_unfairness",
    "demographic_unfairness_within_age",
    "proxy_discrimination",
]


class Limit(Section):
    """An empty list of bases, products or groups means all of them."""

    metric: Metric
    min: float | None = None
    max: float | None = None
    bases: Names = []
    products: Names = []
    groups: Names = []
    severity: Literal["warn", "fail"] = "fail"

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give a `min`, a `max` or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`.")
        return self


class AuditSettings(Section):
    min_group_size: int = Field(10, ge=1)
    age_band: int = Field(10, ge=1, le=120)
    controls: Names = []
    cutoffs: dict[Name, Annotated[float, Field(gt=0)]] = {}
    holdout: float = Field(0.2, ge=0, le=0.5)
    replicates: int = Field(200, ge=50, le=2000)
    limits: dict[Name, Limit] = {}
