"""A forecast of death rates as the rates of a two-state basis."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from fairterm.basis.life_table import LifeTable
from fairterm.basis.model import DRAW, RateModel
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

    def with_draws(self, count: int, seed: int) -> RateModel | None:
        return self.with_futures(count, seed)

    def with_futures(self, count: int, seed: int) -> RateModel | None:
        return _Drawn.model_construct(**dict(self), count=count, seed=seed) if self.table.errors else None

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        if len(transitions) != 1:
            raise InputError("a forecast gives death rates alone, so `transitions` must be one move.")
        groups, chosen = [self.group], np.zeros(len(people), int)
        if self.attribute:
            groups += self.table.groups
            chosen = Labels.read(people, self.attribute, tuple(self.table.groups)).codes + 1
        years, year = np.unique(clock.numbers(YEAR.name).astype(int), return_inverse=True)
        ages = clock.numbers(AGE.name).astype(int)
        futures, draw = self._futures(people, int(years.max(initial=0)))
        rates = np.array(
            [
                [self.table.death_rates(years.tolist(), group, future)[year, ages] for group in groups]
                for future in futures
            ]
        )
        return [lambda cells, rows: rates[draw[rows], chosen[rows], cells]]

    def _futures(self, people: Covariates, last_year: int) -> tuple[Iterable[np.ndarray | None], np.ndarray]:
        """With each person's position among them."""
        return [None], np.zeros(len(people), int)


class _Drawn(Forecast):
    count: int
    seed: int

    def _futures(self, people: Covariates, last_year: int) -> tuple[Iterable[np.ndarray | None], np.ndarray]:
        return self.table.futures(self.count, last_year, self.seed), people.numbers(DRAW).astype(int)
