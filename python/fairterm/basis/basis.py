"""The basis: a frozen answer to "what is the rate of each transition for these people at these ages?"."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import ModelWrapValidatorHandler, model_validator

from fairterm.basis.frailty import Frailty, WithFrailty
from fairterm.basis.migrations import migrated
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import AnyRateModel, RateModel
from fairterm.basis.predictors import RateSchedule
from fairterm.basis.ranges import Range
from fairterm.core.clock import AGE, YEAR, Clock
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, StorageError
from fairterm.core.frozen import Frozen
from fairterm.core.labels import Population, Transition, population_of
from fairterm.core.version import BASIS_FORMAT
from fairterm.experience.data import Experience
from fairterm.study.clocks import Clocks

_CACHED_ROWS = 50_000


class Basis(Frozen):
    """`last_year` is the latest calendar year in the data, where rates depend on the year. A basis that was given as a
    file keeps the method that made it as `origin`. Only the rates out of its `timed_states` depend on time in state.
    `ranges` is None where they are not known: for given rates, and for a fit by an earlier release.
    """

    format_version: int = BASIS_FORMAT
    name: str
    method: str
    estimator: str | None
    attribute_fit: str | None = None
    model: AnyRateModel
    last_year: int | None = None
    origin: str | None = None
    clocks: Clocks = Clocks()
    timed_states: list[str] = []
    ranges: list[Range] | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _in_todays_format(cls, stored: Any, validate: ModelWrapValidatorHandler["Basis"]) -> "Basis":
        if not isinstance(stored, dict):
            return validate(stored)
        try:
            return validate(migrated(stored))
        except InputError as error:
            raise InputError(f"bases.{stored.get('name')}: {error}") from None

    @classmethod
    def from_json(cls, document: str) -> "Basis":
        stored = json.loads(document)
        if stored["format_version"] > BASIS_FORMAT:
            raise StorageError(f"The basis {stored['name']!r} was stored by a later fairterm. Upgrade fairterm.")
        return cls.model_validate(stored)

    @property
    def population(self) -> Population:
        return population_of(self.model.covered_transitions)

    @property
    def clock(self) -> Clock:
        """Valuation goes by age, even where the rates do not."""
        if self.population == "policies":
            return Clock()
        return Clock.of([AGE.name, *self.model.clock_variables], self.clocks.axes)

    @property
    def bands(self) -> tuple[float, ...]:
        """The lower bounds of its bands of time in state. Rates that do not depend on it have one band."""
        clock = self.clocks.time_in_state
        return clock.lower_bounds if clock and self.timed_states else (0.0,)

    @property
    def uses_year(self) -> bool:
        return YEAR in self.clock.axes

    @property
    def moves_premiums(self) -> bool:
        """Under price parity, premiums are not those of the rates."""
        return "price_parity" in (self.method, self.origin)

    def uses_attribute(self, attribute: str | None) -> bool:
        """Whether a person's own group changes that person's premium."""
        return self.moves_premiums or attribute in self.variables

    @property
    def reads_chances(self) -> bool:
        """Whether a person's given chances stand in for a record of the group, so that it needs none."""
        mixture = self.model.part(Mixture)
        return bool(mixture and mixture.by == "record" and mixture.mean_chances) and not self.moves_premiums

    @property
    def variables(self) -> list[str]:
        """What a person must have to be priced, besides an issue age and state."""
        return [name for name in dict.fromkeys(self.model.variables) if name not in ("issue_age", "issue_state")]

    @property
    def lacks_ranges(self) -> bool:
        """Whether it was fitted to covariates by a release that did not record how far they reach."""
        return self.ranges is None and self.estimator is not None and bool(self.variables)

    @property
    def frailty(self) -> Frailty | None:
        wrapper = self.model.part(WithFrailty)
        return wrapper.frailty if wrapper else None

    def with_model(self, model: RateModel) -> "Basis":
        return self.model_copy(update={"model": model})

    def straightened(self) -> "Basis":
        with self._named_in_errors():
            return self.with_model(self.model.straightened())

    def by_group(self) -> list["Basis"]:
        """For each group, the basis that gives everyone that group's rates."""
        mixture = self.model.part(Mixture)
        assert mixture is not None
        return [self.with_model(self.model.with_part(mixture.of_one_group(group))) for group in mixture.weights]

    @property
    def is_by_group(self) -> bool:
        return self.model.part(Mixture) is not None

    def as_best_estimate(self) -> "Basis":
        """With each person at the rates of the own group."""
        mixture = self.model.part(Mixture)
        assert mixture is not None
        return self.with_model(self.model.with_part(mixture.model_copy(update={"by": "record"})))

    def without_inference(self) -> "Basis":
        """Rates that are averaged with fixed weights need no way to guess a person's group."""
        mixture = self.model.part(Mixture)
        if mixture is None or mixture.by != "weights":
            return self
        bare = mixture.model_copy(update={"membership": None, "membership_network": None, "mean_chances": None})
        return self.with_model(self.model.with_part(bare))

    def observed_ages(self, people: Covariates) -> np.ndarray | None:
        """By person, the youngest and the oldest age at which no rate is extrapolated. Given coefficients have none."""
        with self._named_in_errors():
            return self.model.ages_given(people)

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        """For each transition, the rates of `people` in any cell of `clock`."""
        with self._named_in_errors():
            return self.model.schedules(transitions, people, clock)

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"basis {self.name!r}: {error}") from None

    def can_meet(self, experience: Experience) -> bool:
        """Whether the experience is cut into cells that the rates go by."""
        names = self.clock.names
        return set(names) <= set(experience.axes.names) and (
            not names or self.clocks.has_cells_of(experience.clocks, names)
        )

    def rates_of_rows(self, experience: Experience, rows: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
        """For each transition of the experience, the rates of some pairs of person and cell."""
        if not self.can_meet(experience):
            return [np.full(len(cells), np.nan) for _, cells in rows]
        is_used = np.zeros(len(experience.clock), bool)
        for cells in {id(cells): cells for _, cells in rows}.values():
            is_used[cells] = True
        used, position = np.flatnonzero(is_used), np.cumsum(is_used) - 1
        schedules = self.schedules(list(experience.at_risk), experience.people.covariates, experience.clock[used])
        results = [np.empty(len(cells)) for _, cells in rows]
        for result, rates, (person, cells) in zip(results, schedules, rows, strict=True):
            for part in (slice(start, start + _CACHED_ROWS) for start in range(0, len(cells), _CACHED_ROWS)):
                result[part] = rates(position.take(cells[part]), person[part].astype(np.intp))
        return results

    def rates_at_risk(self, experience: Experience) -> list[np.ndarray]:
        episodes = experience.by_episode
        return self.rates_of_rows(episodes, [(rows.person, rows.cell) for rows in episodes.at_risk.values()])
