"""Fits to the files as they were read, which show the terms that a transition can carry."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from fairterm.core.clock import Clock
from fairterm.core.covariates import Categories, Covariates, as_categories, column_of
from fairterm.core.errors import FitError, InputError
from fairterm.core.labels import Transition, transition_label
from fairterm.estimation.glm import TransitionData
from fairterm.experience.data import AtRisk, Experience, People
from fairterm.formula.terms import parse_formula
from fairterm.guessing.reading import Reading
from fairterm.guessing.sheet import Field
from fairterm.study.bases import Rates

_EVENTS_PER_COEFFICIENT = 10
_SAMPLED = 3000
# Over a covariate's whole range. A log rate that may move more is no basis for a price.
_WIDEST_EFFECT = 12


@dataclass(frozen=True)
class Trial:
    """Of one transition, on a sample of those at risk. `attribute` is a term of every fit."""

    reading: Reading
    transition: Transition
    attribute: Field | None

    @cached_property
    def _events(self) -> np.ndarray:
        return self.reading.by_person(self.reading.risks[self.transition], "events")

    @cached_property
    def _at_risk(self) -> np.ndarray:
        return np.unique(self.reading.risks[self.transition]["person"].to_numpy())

    def level_without_events(self, field: Field) -> str | None:
        """Among everyone, as a sample could miss a rare one."""
        frame = pl.DataFrame({"level": field.labels, "events": self._events})[self._at_risk].drop_nulls()
        totals = frame.group_by("level").sum()
        return min(set(field.levels) - set(totals.filter(pl.col("events") > 0)["level"]), default=None)

    def objection(self, terms: Sequence[Field], with_age: bool) -> str | None:
        """To the last of the `terms`, or else to age, as the rest of a sentence about it."""
        name = transition_label(self.transition)
        size = with_age + sum(1 if each.is_number else each.distinct - 1 for each in terms)
        if self._events.sum() < _EVENTS_PER_COEFFICIENT * size:
            return f"is more than the {self._events.sum():,.0f} event(s) of {name} can carry"
        has_levels = terms and (not terms[-1].is_number or terms[-1].distinct == 2)
        if has_levels and (level := self.level_without_events(terms[-1])) is not None:
            return f"has no {name} where it is {level!r}"
        text = " + ".join(
            ["1", *["group"] * bool(self.attribute), *["age"] * with_age, *(f"x{each.position}" for each in terms)]
        )
        experience = self._experience(terms)
        try:
            data = TransitionData.prepare(self.transition, parse_formula(text), experience, experience.people.weights)
            if data.faults(None):
                return f"is constant, or repeats other terms, among those at risk of {name}"
            slope = data.fit(Rates(contributions=False)).coefficients[-1]
        except (InputError, FitError):
            return f"has no finite effect on {name}"
        spread = (
            np.ptp(terms[-1].known) if terms and terms[-1].is_number else 1 if terms else np.ptp(self._rows.cell) / 2
        )
        return f"has an effect on {name} that is too large to trust" if abs(slope) * spread > _WIDEST_EFFECT else None

    @cached_property
    def _sample(self) -> np.ndarray:
        random, has_event = np.random.default_rng(0), self._events[self._at_risk] > 0
        parts = self._at_risk[has_event], self._at_risk[~has_event]
        return np.sort(np.concatenate([random.choice(each, min(len(each), _SAMPLED), replace=False) for each in parts]))

    @cached_property
    def _rows(self) -> AtRisk:
        """Split at each birthday. A cell is a whole age."""
        stays = self.reading.risks[self.transition].filter(pl.col("person").is_in(self._sample))
        person, start, end, exposure, events = (
            stays[name].to_numpy() for name in ("person", "start", "end", "exposure", "events")
        )
        first = np.floor(start).astype(int)
        counts = np.maximum(np.ceil(end).astype(int) - first, 1)
        stay = np.repeat(np.arange(len(person)), counts)
        step = np.arange(len(stay)) - (np.cumsum(counts) - counts)[stay]
        age = first[stay] + step
        years = np.where(
            counts[stay] == 1, exposure[stay], np.minimum(end[stay], age + 1) - np.maximum(start[stay], age)
        )
        return AtRisk(
            np.searchsorted(self._sample, person[stay]), age, years, events[stay] * (step == counts[stay] - 1)
        )

    def _experience(self, terms: Sequence[Field]) -> Experience:
        fields = {f"x{each.position}": each for each in terms} | ({"group": self.attribute} if self.attribute else {})
        columns = {name: column_of(each.values[self._sample]) for name, each in fields.items()}
        if self.attribute:
            columns["group"] = as_categories(columns["group"])
        weights = np.ones(len(self._sample))
        for column in columns.values():
            weights *= column.codes >= 0 if isinstance(column, Categories) else ~np.isnan(column)
        people = People(pl.DataFrame({"weight": weights}), Covariates(pl.Series(self._sample), columns))
        clock = (
            Clock().cells({})
            if self.reading.role == "policies"
            else Covariates.of_clock(np.arange(self._rows.cell.max() + 1))
        )
        return Experience(people, {self.transition: self._rows}, clock)
