"""Where the expected events of a given table mean less than they seem to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.rate_table import CERTAIN, RateTable
from fairterm.core.clock import AGE, POLICY_YEAR, YEAR
from fairterm.core.errors import Problem
from fairterm.core.labels import transition_label
from fairterm.experience.data import AtRisk, Experience
from fairterm.study.model import Study

# The share of policy years with a birthday inside, from which that is no longer a matter of a few records.
_MANY = 0.1


def experience_notes(study: Study, basis: Basis, experience: Experience) -> Iterator[Problem]:
    table = basis.model
    if not isinstance(table, RateTable) or not len(experience.people):
        return
    if basis.uses_year and YEAR not in study.splitting_clock.axes:
        reason = "goes by calendar year, so it has no actual against expected. Set experience: {by_year: true}."
        yield Problem(basis.name, "other_clocks", f"basis {basis.name!r} {reason}", "noted")
    elif basis.can_meet(experience):
        for problem, reason in (
            *_closed(table, experience),
            *_straddled(table, experience),
            *_lacking(basis, table, experience),
        ):
            yield Problem(basis.name, problem, f"basis {basis.name!r} {reason}", "noted")


def _lacking(basis: Basis, table: RateTable, experience: Experience) -> Iterator[tuple[str, str]]:
    episodes = experience.by_episode
    for transition in table.covered_transitions:
        rows = episodes.at_risk[transition]
        ages = set(experience.clock.numbers(AGE.name)[np.bincount(rows.cell, minlength=len(experience.clock)) > 0])
        if all(ages <= curve.rates.keys() for curve in table.curves if curve.transition == transition):
            continue
        (rates,) = basis.rates_at_risk(replace(episodes, at_risk={transition: rows}))
        if len((left_out := rows[np.isnan(rates)]).cell):
            lacking = experience.clock.numbers(AGE.name)[left_out.cell]
            share = left_out.exposure.sum() / (rows.exposure.sum() or 1)
            yield (
                "experience_beyond_table",
                f"lacks rates of {transition_label(transition)} between the ages {lacking.min():g} and "
                f"{lacking.max():g}, so its actual against expected leaves out {left_out.events.sum():,.0f} of "
                f"{rows.events.sum():,.0f} events, and {share:.1%} of the exposure.",
            )


def _closed(table: RateTable, experience: Experience) -> Iterator[tuple[str, str]]:
    key = "inputs.cells.leave_out" if experience.people.are_cells else "window.end_age"
    for transition, rows in experience.at_risk.items():
        curves = [each for each in table.curves if each.transition == transition]
        if any(curve.time_in_state for curve in curves):
            continue
        # Dependent decrements share the force that stands for 1, and a conversion of ages halves it.
        closing = [
            min(age for age, rate in curve.rates.items() if rate >= CERTAIN / 4)
            for curve in curves
            if min(curve.rates.values()) < CERTAIN / 4 <= curve.rates[max(curve.rates)]
        ]
        if closing and (experience.clock.numbers(AGE.name)[rows.cell] >= min(closing)).any():
            yield (
                "table_closed",
                f"makes {transition_label(transition)} certain at age {min(closing)}, but people were observed at "
                f"that age or beyond, which inflates its expected events. Leave those ages out with `{key}`.",
            )


def _straddled(table: RateTable, experience: Experience) -> Iterator[tuple[str, str]]:
    """A select table has one rate for a whole policy year, while the histories move to the next age on a birthday."""
    if experience.people.are_cells:
        return
    if select := next((curve.transition for curve in table.curves if curve.policy_year > 1), None):
        years = [curve for curve in table.curves if curve.transition == select]
        by_age = any(len(set(curve.rates.values())) > 1 for curve in years)
        if by_age and _share_with_birthday(experience, experience.at_risk[select]) > _MANY:
            yield (
                "age_within_policy_year",
                "is a select table, but in these histories age moves on within the policy year. If the table goes by "
                "age at issue, it is read about half a year too old, which at adult ages expects some 4% too many "
                "deaths. For its own convention, give `inputs.lives` a whole `start_age` and no birth date.",
            )


def _share_with_birthday(experience: Experience, rows: AtRisk) -> float:
    """Among the first people's select years. Later years share a cell, and so show nothing."""
    assert experience.clocks.policy_year is not None
    rows = rows[:100_000]
    ages, years = (experience.clock.numbers(axis.name)[rows.cell] for axis in (AGE, POLICY_YEAR))
    cells = np.column_stack([rows.person, years, ages])[years < experience.clocks.policy_year.last]
    policy_years = len(np.unique(cells[:, :2], axis=0))
    return len(np.unique(cells, axis=0)) / policy_years - 1 if policy_years else 0.0
