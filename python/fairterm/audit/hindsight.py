"""Covariates that could not have been known at entry, as far as the data show it.

A strong predictor shifts the odds. Each test here asks for more than that: a column that all but settles what happened.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import kendalltau

from fairterm.core.covariates import Categories, Column
from fairterm.core.errors import Problem
from fairterm.core.labels import number_label, transition_label
from fairterm.experience.data import Experience
from fairterm.study.parts import FitSettings

_SAMPLED = 3000
_FEWEST = 8
_MOST_LEVELS = 25
# Somers' D. Between two levels, a rate ratio of r gives (r - 1) / (r + 1), so 0.97 is a ratio of 65.
_IN_STEP, _IN_STEP_BY_LEVEL = 0.9, 0.97
_SETTLES = 0.9
# None of so many expected cases turns up by chance less than once in a million.
_SURELY_SOME = 14


class Sign(NamedTuple):
    """What gives a column away, as the rest of a sentence about it, and how fully, up to 1."""

    reason: str
    strength: float = 1.0


@dataclass(frozen=True)
class Outcomes:
    """By person: whether each kind of event happened, and the years at risk. `entry` has the age and date of entry."""

    events: Mapping[str, np.ndarray]
    length: np.ndarray | None = None
    entry: Sequence[np.ndarray] = ()

    @classmethod
    def of(cls, experience: Experience) -> "Outcomes":
        count, frame = len(experience.people), experience.people.frame
        at_risk = {key: rows for key, rows in experience.at_risk.items() if len(rows.person)}
        events = {transition_label(key): rows.by_person(rows.events, count) > 0 for key, rows in at_risk.items()}
        if experience.population == "policies":
            return cls(dict(zip(["a claim"], events.values(), strict=False)))
        # The transitions out of one state share its exposure.
        by_state = {origin: rows for (origin, _), rows in at_risk.items()}
        length = sum((rows.by_person(rows.exposure, count) for rows in by_state.values()), np.zeros(count))
        entry = [frame[name].to_physical().cast(float) for name in ("entry_age", "birth_date") if name in frame]
        return cls(events, length, [each.to_numpy() for each in entry if not each.has_nulls()])

    @cached_property
    def any_event(self) -> np.ndarray:
        return np.any(list(self.events.values()), axis=0)

    @cached_property
    def sample(self) -> np.ndarray:
        """Rare events all stay in it."""
        parts = (np.flatnonzero(self.any_event), np.flatnonzero(~self.any_event))
        random = np.random.default_rng(0)
        return np.concatenate([random.choice(each, min(len(each), _SAMPLED), replace=False) for each in parts])


def hindsight_notes(study: FitSettings, experience: Experience) -> Iterator[Problem]:
    columns = experience.people.covariates.columns
    names = (name for formula in study.fitted_formulas(experience.population) for name in formula.variables)
    fixed = [name for name in dict.fromkeys(names) if name in columns and name not in study.rates.changing]
    outcomes = Outcomes.of(experience) if fixed else Outcomes({})
    for name in fixed if outcomes.events else ():
        if sign := hindsight(columns[name], outcomes):
            message = (
                f"The covariate {name!r} {sign.reason}. Prices that rest on it are wrong unless it is a fact "
                "about the risk that is known when cover starts. If it is not, take it out of the formula."
            )
            yield Problem(name, "outcome_in_formula", message, "noted", sign.strength)


def hindsight(column: Column, outcomes: Outcomes) -> Sign | None:
    if not isinstance(column, Categories) and is_row_number(column):
        return Sign("is a different whole number for everyone, like a row number or an identifier")
    values = column.lookup(range(len(column.levels)), np.nan) if isinstance(column, Categories) else column
    rows = outcomes.sample[~np.isnan(values[outcomes.sample])]
    values, levels = values[rows], column.levels if isinstance(column, Categories) else None
    if len(rows) < _FEWEST or values.min() == values.max():
        return None
    for event, happened in {**outcomes.events, "an event": outcomes.any_event}.items():
        if (share := _share_settled(values, happened[rows], is_ordered=levels is None)) >= _SETTLES:
            return Sign(f"all but tells who had {event}, avoiding {share:.0%} of wrong guesses", share)
    if outcomes.length is None:
        return None
    length, ended = outcomes.length[rows], outcomes.any_event[rows]
    entry = [each[rows] for each in outcomes.entry]
    if step := _step_with_length(values, length, ended, entry, is_ordered=levels is None):
        return Sign(f"follows the length or the end of the time at risk, with a rank correlation of {step:.2f}", step)
    if (value := _never_censored(values, length, ended)) is not None:
        return Sign(f"is {levels[int(value)] if levels else number_label(value)!r} only for people who had an event")
    return None


def is_row_number(values: np.ndarray) -> bool:
    """Whole numbers that count from the start, or lie so densely that honest ones would repeat."""
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST or len(np.unique(values[:1000])) < len(values[:1000]) or (values % 1).any():
        return False
    span = np.ptp(values) + 1
    counts = values.min() in (0, 1) and span <= 1.1 * len(values)
    return bool(counts or len(values) ** 2 / (2 * span) > 2 * _SURELY_SOME) and len(np.unique(values)) == len(values)


def _share_settled(values: np.ndarray, happened: np.ndarray, is_ordered: bool) -> float:
    """The share of wrong guesses of the outcome that the best rule on the column avoids."""
    rarer = min(happened.sum(), (~happened).sum())
    _, level = np.unique(values, return_inverse=True)
    with_event, without = np.bincount(level, happened), np.bincount(level, ~happened)
    wrong = [rarer]
    if len(with_event) <= min(_MOST_LEVELS, len(values) / _FEWEST):
        wrong.append(np.minimum(with_event, without).sum())
    if is_ordered:
        if_above = np.cumsum(with_event) + without.sum() - np.cumsum(without)
        wrong += [if_above.min(), len(values) - if_above.max()]
    return float(1 - min(wrong) / rarer) if rarer >= _FEWEST else 0.0


def _step_with_length(
    values: np.ndarray, length: np.ndarray, ended: np.ndarray, entry: list[np.ndarray], is_ordered: bool
) -> float:
    """Their concordance if it is all but full, or else 0.

    It is among those with an event, as the year of entry honestly sets the time at risk of the others.
    """
    is_few = ended.sum() < 2 * _FEWEST
    if not is_few:
        values, length, entry = values[ended], length[ended], [each[ended] for each in entry]
    distinct, level = np.unique(values, return_inverse=True)
    if not is_ordered:
        if len(distinct) > min(_MOST_LEVELS, len(values) / _FEWEST):
            return 0.0
        values = (np.bincount(level, length) / np.bincount(level))[level]
    pairs = [(values, length)]
    if is_ordered and entry and len(distinct) > 2:
        # An age or a year at exit is the length, once what was known at entry is taken out.
        known = np.column_stack([np.ones(len(values)), *(each - each.mean() for each in entry)])
        both = np.column_stack([values, length])
        left = both - known @ np.linalg.lstsq(known, both)[0]
        if left[:, 0].std() > 1e-6 * values.std():
            pairs.append((left[:, 0], left[:, 1]))
    enough = _IN_STEP if len(distinct) > _FEWEST else _IN_STEP_BY_LEVEL
    steps = (_concordance(*pair) for pair in pairs)
    closest = max(step if is_few else abs(step) for step in steps)
    return min(closest, 1.0) if closest >= enough else 0.0


def _concordance(values: np.ndarray, length: np.ndarray) -> float:
    """Somers' D of the length given the values, or 0 if chance could explain it."""
    of_values, of_length = (1 - ((np.unique_counts(each).counts / len(each)) ** 2).sum() for each in (values, length))
    if min(of_values, of_length) < 1e-9:
        return 0.0
    tau = kendalltau(values, length)
    # Where the length is the coarser of the two, its ties are not held against the values.
    ratio = max(of_length / of_values, of_values / of_length)
    return float(tau.statistic * np.sqrt(ratio)) if tau.pvalue < 1e-5 else 0.0


def _never_censored(values: np.ndarray, length: np.ndarray, ended: np.ndarray) -> float | None:
    """A value whose holders were at risk for so long that many would have been censored, as others were."""
    distinct = np.unique(values)
    for value in distinct if len(distinct) <= _MOST_LEVELS else ():
        holds = values == value
        if not ended[holds].all():
            continue
        others, censored = np.sort(length[~holds]), np.sort(length[~holds & ~ended])
        hazard = np.cumsum(np.append(0, 1 / (len(others) - np.searchsorted(others, censored))))
        if hazard[np.searchsorted(censored, length[holds])].sum() > _SURELY_SOME:
            return float(value)
    return None
