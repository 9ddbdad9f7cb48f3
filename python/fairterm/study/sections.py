"""The sections of a study that say what is observed, and how it is summarised."""

from datetime import date
from statistics import NormalDist
from typing import Self

from pydantic import Field, model_validator

from fairterm.study.base import Name, Section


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
    amount: Name | None = None
    age_band: int = Field(5, ge=1, le=120)
    confidence: float = Field(0.95, gt=0.5, lt=1)
    credibility_probability: float = Field(0.9, gt=0, lt=1)
    credibility_tolerance: float = Field(0.05, gt=0, lt=1)

    @property
    def full_credibility_events(self) -> float:
        return (NormalDist().inv_cdf((1 + self.credibility_probability) / 2) / self.credibility_tolerance) ** 2
