"""Finds a given table whose values are not what they are read as: per cent, per thousand, or probabilities."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from fairterm.core.labels import Transition, header_key, transition_label
from fairterm.inputs.reader import ColumnReader
from fairterm.study.model import Study
from fairterm.study.rate_tables import RatesFile

# Below each age, a force of mortality that no insured population reaches. At higher ages any is believed.
_HIGHEST_BELOW_AGE = {80: 1.0, 105: 5.0}
# From this age, a force of mortality below which a table has been divided once too often.
_LOWEST_FROM_AGE = 80, 0.002
_NAMED_AS_PROBABILITY = re.compile(r"(?<![a-z])(n?q_?x?|prob[a-z]*)(?![a-z])")


class CurveKey(NamedTuple):
    """A transition, the levels that select one of its curves, and where on the clock that curve begins to hold."""

    transition: Transition
    levels: tuple[str, ...]
    policy_year: int
    time_in_state: float


def check_units(
    study: Study,
    source: RatesFile,
    reader: ColumnReader,
    curves: Mapping[CurveKey, dict[int, float]],
    rows: Sequence[tuple[CurveKey, int]],
) -> None:
    """`rows` has the curve and age of each row of the table.

    Only deaths from the first state stop the build, and only if the study does not state the unit. Other moves out of
    that state, and deaths of the ill, can truly be this fast, and get a note. Recoveries often are, and get none.
    Nor does any move but death that goes by time in state, as the first state may itself be a claim.
    """
    if source.per == 1:
        return
    lengths = _years_held(study, curves)
    high = {key: _ages_too_high(rates, lengths[key]) for key, rates in curves.items()}
    timed = {key.transition for key in curves if key.time_in_state}
    remedy = (
        "State the unit beside the table's `path` or `relation`: `per: 100` for per cent, `per: 1000` for per "
        "thousand, `per: 100000`, or `per: 1` if the rates truly are per person-year."
    )
    for transition in (each for each in study.transition_list if each not in timed or each[1] == study.dead):
        where = pl.Series([key.transition == transition and age in high[key] for key, age in rows])
        if not where.any():
            continue
        origin, target = transition
        if transition == (study.states[0], study.dead) and source.per is None:
            cause = f"is too high for a rate of {transition_label(transition)} per person-year. {remedy}"
            reader.reject("rate", "rates_too_high", where, cause)
            reader.raise_if_stopped()
        elif origin == study.states[0] or target == study.dead:
            key, age = rows[where.arg_true()[0]]
            found = f"{transition_label(transition)} is read as {curves[key][age]:g} a year at age {age}"
            reader.note("rate", "high_rates", f"{found}, which is very high. {remedy}")


def note_probabilities(source: RatesFile, reader: ColumnReader, curves: Mapping[CurveKey, dict[int, float]]) -> None:
    """Of a table that is read as rates because it does not say what it holds."""
    column = source.column_for("rate") or ""
    if _NAMED_AS_PROBABILITY.search(header_key(column)) and "log" not in column:
        sign = f"its column is called {column!r}"
    elif any(rates[max(rates)] == 1 == max(rates.values()) > min(rates.values()) for rates in curves.values()):
        sign = "it ends in exactly 1"
    else:
        return
    reader.note(
        "rate",
        "may_be_probabilities",
        f"it is read as forces of transition, but {sign}, as in a table of probabilities. Taken for forces, those "
        "are too low: by 12% where q is 0.2. Set `holds` to probabilities or rates.",
    )


def note_too_low(
    study: Study, source: RatesFile, reader: ColumnReader, curves: Mapping[CurveKey, dict[int, float]]
) -> None:
    age, lowest = _LOWEST_FROM_AGE
    of_death = [
        rates for key, rates in curves.items() if key.transition[1] == study.dead and len(set(rates.values())) > 1
    ]
    if (source.per or 1) > 1 and any(0 < rates.get(age, 0) < lowest for rates in of_death):
        message = f"with `per: {source.per:g}`, its rate of death at {age} is under {lowest:g} a year. Check `per`."
        reader.note("rate", "low_rates", message)


def _years_held(study: Study, curves: Collection[CurveKey]) -> dict[CurveKey, float]:
    """For how long in a stay each curve holds, up to a year. A high rate that lasts a week takes few lives."""
    lengths, clock = dict.fromkeys(curves, 1.0), study.clocks.time_in_state
    for key, following in pairwise(sorted(curves)):
        if clock and following.time_in_state:
            lengths[key] = min(float(clock.in_years(following.time_in_state - key.time_in_state)), 1.0)
    return lengths


def _ages_too_high(rates: dict[int, float], years: float) -> set[int]:
    """A table often ends with a huge rate that stands for certain death, so a curve's last value is not judged."""
    closing = rates[max(rates)]
    judged = {age: rate for age, rate in rates.items() if rate != closing} or rates
    return {
        age
        for age, rate in judged.items()
        if any(age < below and rate * years > highest for below, highest in _HIGHEST_BELOW_AGE.items())
    }
