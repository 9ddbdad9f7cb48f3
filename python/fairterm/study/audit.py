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
    "adverse_share",
    "adjusted_odds_ratio",
    "marginal_effect",
]
AT_EQUAL_CONTROLS = ("adjusted_odds_ratio", "marginal_effect")
_OF_DECISIONS_ALONE = ("adverse_share", *AT_EQUAL_CONTROLS)
_OF_DECISIONS = ("adverse_impact_ratio", "odds_ratio", *_OF_DECISIONS_ALONE)
# What `limit_checks` has for the basis of a decision, whose name stands in the place of the product.
DECISION_BASIS = "(decision)"


class Limit(Section):
    """An empty list of bases, products, decisions or groups means all of them. Naming one kind leaves out the other."""

    metric: Metric
    min: float | None = None
    max: float | None = None
    bases: Names = []
    products: Names = []
    decisions: Names = []
    groups: Names = []
    severity: Literal["warn", "fail"] = "fail"

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give a `min`, a `max` or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`.")
        if self.decisions and self.metric not in _OF_DECISIONS:
            raise ValueError(f"decisions have no {self.metric}. Their measures are {', '.join(_OF_DECISIONS)}.")
        if (self.bases or self.products) and self.metric in _OF_DECISIONS_ALONE:
            raise ValueError(f"{self.metric} is a measure of decisions, so take out `bases` and `products`.")
        return self

    @property
    def is_on_prices(self) -> bool:
        return self.metric not in _OF_DECISIONS_ALONE and bool(self.bases or self.products or not self.decisions)

    @property
    def is_on_decisions(self) -> bool:
        return self.metric in _OF_DECISIONS and bool(self.decisions or not (self.bases or self.products))


class AuditSettings(Section):
    min_group_size: int = Field(10, ge=1)
    age_band: int = Field(10, ge=1, le=120)
    controls: Names = []
    cutoffs: dict[Name, Annotated[float, Field(gt=0)]] = {}
    holdout: float = Field(0.2, ge=0, le=0.5)
    replicates: int = Field(200, ge=50, le=2000)
    limits: dict[Name, Limit] = {}
