"""Events that are counted in a time in which those without an event are no longer followed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from fairterm.audit.warnings.evidence import SURE, contrast
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.core.clock import DAYS_A_YEAR
from fairterm.experience.data import People
from fairterm.study.parts import FitSettings

_LEAST_EXCESS = 0.05
_LEAST_RATIO = 1.75
# A cohort that is followed until it has all but died out has no survivors to compare with.
_FEWEST_SURVIVORS = 0.1
_NEARLY_ALL = 0.99
_LATE_VISIT = 1.1
_FOR_VISITS = (
    "Give the others a `last_alive_date` or `last_alive_age` in `people`: the last time at which such an event would "
    "have been recorded."
)
_FOR_EXITS = (
    "Let the others' time run to the last day on which such an event would have been recorded, or end everyone's "
    "time where theirs ends, under `window` or in the data."
)


@dataclass(frozen=True)
class _Spans:
    """From one sight of a person to the next."""

    person: np.ndarray
    start: np.ndarray
    end: np.ndarray
    weights: np.ndarray


def follow_up_warnings(
    study: FitSettings, people: People, follow_up: pl.DataFrame, of_visits: bool
) -> list[ModelWarning]:
    """`follow_up` is the table of that name."""
    person, start, end = (follow_up[name].to_numpy() for name in ("person_index", "start_age", "end_age"))
    spans, found = _Spans(person, start, end, people.weights[person] / study.rates.weight_of_one(people.weights)), []
    for when, limits in _limits(people, spans, follow_up, of_visits):
        for state in study.states[len(study.living_states) :]:
            ended = (follow_up["to_state"] == state).fill_null(False).to_numpy()
            late, excess = _late_events(spans, ended, np.clip(limits, start, end))
            if excess >= _LEAST_EXCESS:
                message = (
                    f"{late:.0%} of entries to {state!r} come {when}, when hardly anyone else is counted as at risk. "
                    f"That makes the rate about {excess:.0%} too high. {_FOR_VISITS if of_visits else _FOR_EXITS}"
                )
                found.append(ModelWarning("unequal_follow_up", message, excess))
    return sorted(found, key=lambda each: each.size)[-1:]


def _limits(
    people: People, spans: _Spans, follow_up: pl.DataFrame, of_visits: bool
) -> Iterator[tuple[str, np.ndarray]]:
    """Times beyond which survivors are not followed, in words and as an age for each span."""
    survives = follow_up["to_state"].is_null().to_numpy()
    if of_visits and survives.any():
        gap = _LATE_VISIT * np.median((spans.end - spans.start)[survives])
        yield f"more than {gap:.1f} years after the last visit", spans.start + gap
    leaves_alive = survives & follow_up["is_last"].to_numpy()
    if not leaves_alive.any() or leaves_alive.sum() < _FEWEST_SURVIVORS * len(people):
        return
    entry_ages = people.frame["entry_age"].to_numpy()[spans.person]
    longest = np.quantile((spans.end - entry_ages)[leaves_alive], _NEARLY_ALL)
    yield f"more than {longest:.1f} years after entry", entry_ages + longest
    if "birth_date" in people.frame and not people.frame["birth_date"].has_nulls():
        days = people.frame["birth_date"].to_physical().to_numpy()
        born = (1970 + days / DAYS_A_YEAR - people.frame["age_offset"].to_numpy())[spans.person]
        latest = np.quantile((born + spans.end)[leaves_alive], _NEARLY_ALL)
        yield f"after the survivors' records end in {int(latest)}", latest - born


def _late_events(spans: _Spans, ended: np.ndarray, limits: np.ndarray) -> tuple[float, float]:
    """The share of events after the limits, and by how much they raise the rate, if they are surely far too many."""
    is_late = spans.end > limits + 1e-6
    early, late = spans.weights[ended & ~is_late].sum(), spans.weights[ended & is_late].sum()
    if not early or late < _LEAST_EXCESS * early:
        return 0.0, 0.0
    slope = _gompertz_slope(spans, ended & ~is_late, limits)
    due = early * _hazard(spans.weights, limits, spans.end, slope) / _hazard(spans.weights, spans.start, limits, slope)
    if late < _LEAST_RATIO * due or contrast(late, due, early, early) < SURE:
        return 0.0, 0.0
    return float(late / (early + late)), float((early + late) / (early + due) - 1)


def _gompertz_slope(spans: _Spans, ended: np.ndarray, limits: np.ndarray) -> float:
    """Of the log rate on age, before the limits."""
    mean_age = np.average(spans.end[ended], weights=spans.weights[ended])

    def deviance(slope: float) -> float:
        return float(np.log(_hazard(spans.weights, spans.start, limits, slope)) - slope * mean_age)

    return float(minimize_scalar(deviance, bounds=(-0.3, 0.3), method="bounded", options={"xatol": 1e-4}).x)


def _hazard(weights: np.ndarray, start: np.ndarray, end: np.ndarray, slope: float) -> float:
    """The integral of exp(slope * age) over the spans."""
    return max(float(weights @ (np.exp(slope * start) * (end - start) * exprel(slope * (end - start)))), 1e-300)
