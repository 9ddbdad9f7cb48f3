"""The `mortality` section: factor models of death rates."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator

from fairterm.study.base import Age, Name, Section, YearlyRate

FairModel = Literal["fair_factor", "fair_decision"]
Model = Literal["factor", "fair_factor", "fair_decision"]
LATEST_YEAR = 3000
_SHORTEST_FIT, _SHORTEST_TEST = 15, 15
Year = Annotated[int, Field(ge=0, le=LATEST_YEAR)]
NotNegative = Annotated[float, Field(ge=0)]


class Annuity(Section):
    term: int = Field(10, ge=2, le=120)
    interest: YearlyRate = 0.05
    survival: Literal["linear", "exponential"] = "linear"


class MortalitySettings(Section):
    ages: tuple[Age, Age] | None = None
    years: tuple[Year, Year] | None = None
    train_until: Year | None = None
    models: list[Model] = Field(list(get_args(Model)), min_length=1)
    factors: int = Field(1, ge=1)
    loadings: Literal["shared", "per_group"] = "shared"
    annuity: Annuity = Annuity()
    penalty: dict[FairModel, NotNegative] = {}
    gap_reduction: float = Field(0.9, gt=0, le=1)
    max_accuracy_loss: NotNegative = 0.1
    max_iterations: int = Field(5000, ge=1, le=100_000)
    confidence: float = Field(0.95, gt=0.5, lt=1)
    horizon: int = Field(30, ge=1, le=150)
    forecaster: Literal["random_walk", "backtested"] = "random_walk"
    jump_off_years: int = Field(3, ge=0)
    blend: dict[Name, NotNegative] = {}

    @property
    def shortest_fit(self) -> int:
        """The fewest years from which a backtest forecasts."""
        return max(_SHORTEST_FIT, self.annuity.term - 1, self.factors + 2)

    @property
    def years_to_backtest(self) -> int:
        """The fewest years on which the forecaster `backtested` can calibrate its intervals."""
        return self.shortest_fit + _SHORTEST_TEST

    @field_validator("ages", "years", mode="before")
    @classmethod
    def _two_ends(cls, ends: Any) -> Any:
        if ends is not None and not (isinstance(ends, list | tuple) and len(ends) == 2):
            raise ValueError("give the first and the last, as in [50, 90].")
        return ends

    @field_validator("ages", "years")
    @classmethod
    def _ascending(cls, ends: tuple[int, int] | None) -> tuple[int, int] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError("the first must be below the last.")
        return ends

    @field_validator("models")
    @classmethod
    def _each_once(cls, models: list[Model]) -> list[Model]:
        return list(dict.fromkeys(models))

    @field_validator("penalty", mode="before")
    @classmethod
    def _one_for_both(cls, penalty: Any) -> Any:
        return penalty if isinstance(penalty, dict) else dict.fromkeys(get_args(FairModel), penalty)

    @field_validator("blend")
    @classmethod
    def _shares(cls, blend: dict[str, float]) -> dict[str, float]:
        if blend and abs(sum(blend.values()) - 1) > 1e-6:
            raise ValueError(f"the shares sum to {sum(blend.values()):g}; they must sum to 1.")
        return blend
