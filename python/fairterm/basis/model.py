"""What every kind of rate model offers, and what a wrapper around one does unless it says otherwise."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from fairterm.basis.predictors import Predictor, RateSchedule
from fairterm.basis.tail import no_tail
from fairterm.core.clock import AGE
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.families import Family
from fairterm.core.frozen import Frozen
from fairterm.core.labels import Transition
from fairterm.core.registry import Registry

_Kind = TypeVar("_Kind", bound="RateModel")

# The column that says which draw of the parameters a person has. No covariate can have this name.
DRAW = "`draw"


class Grouping(NamedTuple):
    """The groups of an attribute. The default is everyone together."""

    attribute: str = ""
    groups: tuple[str, ...] = ("",)


EVERYONE = Grouping()


class RateModel(Frozen):
    """The rate of each transition for these people in these cells of the clock.

    A kind is a subclass that gives `kind` its own default. That registers it, and its fields are what is stored.
    """

    kind: str

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if "kind" in cls.__annotations__:
            KINDS.register(cls.model_fields["kind"].default, cls)

    @property
    @abstractmethod
    def variables(self) -> list[str]:
        """The columns of people that it reads."""

    @property
    @abstractmethod
    def clock_variables(self) -> list[str]:
        """The columns of the clock that it reads."""

    @property
    @abstractmethod
    def covered_transitions(self) -> list[Transition]:
        """Empty if it suits any graph that it accepts."""

    @abstractmethod
    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        """For each transition, the rates of `people` in any cell of `clock`."""

    @property
    def distribution(self) -> Family:
        return Family()

    @property
    def observed_ages(self) -> tuple[int, int] | None:
        """The youngest and the oldest age at which no one's rates are extrapolated, if there are such."""
        return None

    def ages_given(self, people: Covariates) -> np.ndarray | None:
        """The same for each person."""
        ages = self.observed_ages
        return np.broadcast_to(ages, (len(people), 2)) if ages else None

    def held(self) -> "RateModel":
        """For `closure: hold`, where holding the age within `observed_ages` is not enough."""
        return self

    def straightened(self) -> "RateModel":
        """For `closure: straight`. Rates that have no fitted curve in age stay as they are."""
        if AGE.name in self.clock_variables:
            raise no_tail(f"rates of the kind {self.kind!r} do not say where their data end")
        return self

    def predictors(
        self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE
    ) -> list[list[Predictor]] | None:
        """Its linear predictors by group and covered transition, if it has such. They make averaging cheap."""
        return None

    def with_draws(self, count: int, seed: int) -> "RateModel | None":
        """If it knows its parameters' spread, a model in which each person has those of the draw in `DRAW`."""
        return None

    def with_futures(self, count: int, seed: int) -> "RateModel | None":
        """The same for the error of a forecast alone, which a pool lives through."""
        return None

    def part(self, kind: type[_Kind]) -> _Kind | None:
        """Itself, or the model of this kind that it wraps."""
        return self if isinstance(self, kind) else None

    def with_part(self, changed: "RateModel") -> "RateModel":
        """With `changed` in place of the part of the same kind."""
        return changed if changed.kind == self.kind else self


KINDS: Registry[type[RateModel]] = Registry()


def _as_its_kind(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if (kind := KINDS.get(stored["kind"])) is None:
        raise InputError(f"it has rates of the kind {stored['kind']!r}. Install the package that adds it.")
    return kind.model_validate(stored)


AnyRateModel = Annotated[SerializeAsAny[RateModel], BeforeValidator(_as_its_kind)]


class Wrapper(RateModel):
    """A model around another of any kind. The simplest only change the people or the cells that the other sees."""

    inner: AnyRateModel

    def inner_people(self, people: Covariates) -> Covariates:
        return people

    def inner_clock(self, clock: Covariates) -> Covariates:
        return clock

    @property
    def variables(self) -> list[str]:
        return self.inner.variables

    @property
    def clock_variables(self) -> list[str]:
        return self.inner.clock_variables

    @property
    def covered_transitions(self) -> list[Transition]:
        return self.inner.covered_transitions

    @property
    def distribution(self) -> Family:
        return self.inner.distribution

    @property
    def observed_ages(self) -> tuple[int, int] | None:
        return self.inner.observed_ages

    def ages_given(self, people: Covariates) -> np.ndarray | None:
        return super().ages_given(people) if self.observed_ages else self.inner.ages_given(self.inner_people(people))

    def held(self) -> RateModel:
        return self.around(self.inner.held())

    def straightened(self) -> RateModel:
        return self.around(self.inner.straightened())

    def schedules(self, transitions: Sequence[Transition], people: Covariates, clock: Covariates) -> list[RateSchedule]:
        return self.inner.schedules(transitions, self.inner_people(people), self.inner_clock(clock))

    def predictors(
        self, people: Covariates, clock: Covariates, grouping: Grouping = EVERYONE
    ) -> list[list[Predictor]] | None:
        return self.inner.predictors(self.inner_people(people), self.inner_clock(clock), grouping)

    def with_draws(self, count: int, seed: int) -> RateModel | None:
        drawn = self.inner.with_draws(count, seed)
        return drawn and self.around(drawn)

    def with_futures(self, count: int, seed: int) -> RateModel | None:
        drawn = self.inner.with_futures(count, seed)
        return drawn and self.around(drawn)

    def part(self, kind: type[_Kind]) -> _Kind | None:
        return super().part(kind) or self.inner.part(kind)

    def with_part(self, changed: RateModel) -> RateModel:
        return changed if changed.kind == self.kind else self.around(self.inner.with_part(changed))

    def around(self, inner: RateModel) -> RateModel:
        return self.model_copy(update={"inner": inner})

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Programs for release 0.1 read a regression's own fields, such as `transitions`, off the whole model."""
            if name.startswith("_") or name == "inner":
                return super().__getattr__(name)
            return self if name == self.kind else getattr(self.inner, name)


def common_ages(ranges: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """By person, the youngest and the oldest age that lie within all the ranges that are known."""
    if not (ages := [each for each in ranges if each is not None]):
        return None
    return np.column_stack([np.max(ages, axis=0)[:, 0], np.min(ages, axis=0)[:, 1]])
