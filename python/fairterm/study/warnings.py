"""The `warnings` section: which of the warnings about a model fail the build."""

from typing import Self

from pydantic import model_validator

from fairterm.study.base import Names, Section, unknown

PROBLEMS = (
    "collinear_terms",
    "groups_misfit",
    "misfit_by_age",
    "misfit_by_covariate",
    "misfit_by_duration",
    "narrow_forecast",
    "no_mortality",
    "outcome_in_formula",
    "outside_range",
    "overdispersed",
    "priced_at_issue_value",
    "short_mortality_series",
    "steep_trend",
    "tied_premiums",
    "unequal_follow_up",
    "unstable_tail",
    "wide_forecast",
)
_ALL = "all"


class WarningSettings(Section):
    fail: Names = []

    @property
    def failing(self) -> list[str]:
        return list(PROBLEMS) if _ALL in self.fail else self.fail

    @model_validator(mode="after")
    def _known(self) -> Self:
        if fault := next(unknown("fail", self.fail, (_ALL, *PROBLEMS), "choices"), None):
            raise ValueError(fault)
        return self
