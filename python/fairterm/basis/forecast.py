"""A forecast of death rates as the rates of a two-state basis."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from fairterm.basis.life_table import LifeTable
from fairterm.basis.model import RateModel
from fairterm.basis.predictors import RateSchedule
from fairterm.core.clock import AGE, YEAR
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.labels import Transition
from fairterm.experience.groups import Labels
from fairterm.study.bases import ForecastSettings


class Forecast(RateModel):
    """The rates of one `group`; or of each person's own in `attribute`; or else, as for unknown groups, the blend."""

    kind: Literal["forecast"] = "forecast"
    table: LifeTable
    group: str | None
    attribute: str | None

    @classmethod
    def of(cls, settings: ForecastSettings, table: LifeTable, attribute: str | None) -> "Forecast":
        return cls(table=table, group=settings.group, attribute=attribute if settings.by_own_group else None)

    @property
    def variables(self) -> list[str]:
        return [self.attribute] if self.attribute else []

    @property
    def clock_variables(self) -> list[str]:
        return [AGE.name, YEAR.name]

    @property
    def covered_transitions(self) -> list[Transition]:
        return []

    @property
    def observed_ages(self) -> tuple[int, int]:
        return self.table.first_age, self.table.first_age + len(next(iter(self.table.groups.values())).jump_off) - 1

    def straightened(self) -> RateModel:
        return self

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        if len(transitions) != 1:
            raise InputError("a forecast gives death rates alone, so `transitions` must be one move.")
        groups, chosen = [self.group], np.zeros(len(people), int)
        if self.attribute:
            groups += self.table.groups
            chosen = Labels.read(people, self.attribute, tuple(self.table.groups)).codes + 1
        years, year = np.unique(clock.numbers(YEAR.name).astype(int), return_inverse=True)
        ages = clock.numbers(AGE.name).astype(int)
        rates = np.array([self.table.death_rates(years.tolist(), group)[year, ages] for group in groups])
        return [lambda cells, rows: rates[chosen[rows], cells]]
