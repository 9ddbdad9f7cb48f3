"""One file of a given table, as curves of the force by attained age."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from fairterm.basis.rate_table import force_of
from fairterm.core import limits
from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import number_label, transition_label
from fairterm.inputs.given_ages import ANY_AGE, END, by_age, first_skipped, rows_by_curve, widened
from fairterm.inputs.given_clocks import curve_starts, recounted, table_ages
from fairterm.inputs.given_columns import ignoring_advice, row_levels, row_transitions, stated_transitions
from fairterm.inputs.given_layouts import RateRows, open_rates
from fairterm.inputs.given_probabilities import forces_of_probabilities, period_years
from fairterm.inputs.rate_units import CurveKey, check_units, note_probabilities, note_too_low
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.rate_tables import BetweenAges, RatesFile

_BETWEEN_AGES = (
    "Set `between_ages`: hold if a value holds until the next age listed, nearest if each age is the middle of a band, "
    "or interpolate."
)


@dataclass(frozen=True)
class FileRates:
    """The levels of its curves are those of the `selectors`, and its ages are counted as in the study."""

    reader: ColumnReader
    source: RatesFile
    selectors: list[str]
    curves: dict[CurveKey, dict[int, float]]


def read_file(study: Study, source: RatesFile, tables: Tables) -> FileRates:
    rows = open_rates(study, source, tables)
    reader, source = rows.reader, rows.source
    values = reader.numbers("rate") / (source.per or 1)
    stated = stated_transitions(reader, source, study, rows.is_of_death)
    transitions = row_transitions(reader, study, [values], stated[0])
    levels = row_levels(reader, rows.selectors)
    selected = list(zip(transitions, levels, strict=True))
    starts = curve_starts(reader, study.clocks, selected, POLICY_YEAR.name in rows.keys)
    keys = [CurveKey(*each, *start) for each, start in zip(selected, starts, strict=True)]
    ages = table_ages(reader, rows.keys, keys)
    in_curves = rows_by_curve(keys, ages)
    _check_repeats(rows, keys, ages, in_curves)
    _note_selectors(rows, [transitions, ages, starts, *zip(*levels, strict=True)])
    _check_meaning(rows, keys, ages, in_curves)

    curves = _curves(study, rows, keys, ages, in_curves, values.to_numpy())
    with_ages = {keys[own[0]] for own in in_curves if ages[own[0]] != ANY_AGE}
    curves |= recounted(reader, {key: curves[key] for key in curves if key in with_ages}, source.birthday, study.clocks)
    if len(source.from_state) > 1:
        curves = {
            key._replace(transition=(origin, key.transition[1])): rates
            for origin, _ in stated
            for key, rates in curves.items()
            if origin
        }
        if foreign := [key.transition for key in curves if key.transition not in study.transition_list]:
            raise InputError(f"{reader.table.name}: {transition_label(foreign[0])} is not among `transitions`.")
    if reader.has("issue_age") and (later := sorted({key.transition[0] for key in curves} - {study.states[0]})):
        message = f"its durations are read as policy years, and not as the time since entering {listing(later)}."
        reader.note("issue_age", "durations_as_policy_years", f"{message} For that, give a table by `time_in_state`.")
    return FileRates(reader, source, rows.selectors, curves)


def _curves(
    study: Study,
    rows: RateRows,
    keys: list[CurveKey],
    listed: list[range],
    in_curves: list[list[int]],
    values: np.ndarray,
) -> dict[CurveKey, dict[int, float]]:
    reader, source, ages = rows.reader, rows.source, list(listed)
    is_abridged = source.period == "age_band"
    between: BetweenAges | None = source.between_ages
    for own in in_curves:
        for row, band in zip(
            own, widened([listed[row] for row in own], "hold" if is_abridged else between), strict=True
        ):
            ages[row] = band
    years = period_years(reader, source, ages)
    forces, is_certain = values / years, np.zeros(len(values), bool)
    if source.holds == "probabilities":
        cells = list(zip(keys, ages, strict=True))
        forces, is_certain = forces_of_probabilities(study, source, reader, cells, values, years)

    curves = {}
    for own in in_curves:
        last, closing = own[-1], {}
        if is_abridged and len(own) > 1 and (is_certain[last] or ages[last].stop >= END):
            own = own[:-1]
            message = f"its last band, from age {ages[last].start}, has no end and so gives no rate."
            reader.note("rate", "open_band", f"{message} A product's `closure: hold` keeps the rate before it.")
        elif is_certain[last]:
            # No one is left after it, so a product may run on to any age.
            closing = dict.fromkeys(range(ages[last].start, END), float(forces[last]))
            if listed[last].stop >= END and listed[last] != ANY_AGE and not reader.has("issue_age"):
                message = f"everyone leaves at age {ages[last].start}, where its open band begins with a probability of"
                reader.note("rate", "open_band", f"{message} 1. If lives go on, delete it and set `closure: hold`.")
        is_yearly_chance = source.holds == "probabilities" and bool((years[own] >= 1).all())
        curves[keys[last]] = _filled([ages[row] for row in own], forces[own], between, is_yearly_chance) | closing
    if source.holds != "probabilities":
        check_units(study, source, reader, curves, [(key, each[0]) for key, each in zip(keys, ages, strict=True)])
        cause = f"is not a yearly rate from 0 to {limits.RATE_PER_YEAR:,}. Correct it."
        reader.reject("rate", "bad_rate", pl.Series((forces < 0) | (forces > limits.RATE_PER_YEAR)), cause)
        reader.raise_if_stopped()
    if source.holds is None:
        note_probabilities(source, reader, curves)
    note_too_low(study, source, reader, curves)
    return curves


def _filled(ages: list[range], forces: np.ndarray, between: BetweenAges | None, as_chances: bool) -> dict[int, float]:
    """Yearly probabilities are interpolated as such, since the force that stands for 1 is arbitrary."""
    if between != "interpolate" or not as_chances:
        return by_age(ages, forces.tolist(), between, log=True)
    chances = by_age(ages, (-np.expm1(-forces)).tolist(), between, log=True)
    return dict(zip(chances, force_of(np.array(list(chances.values()))).tolist(), strict=True))


def _check_meaning(rows: RateRows, keys: list[CurveKey], ages: list[range], in_curves: list[list[int]]) -> None:
    """Whatever could be read in two ways must be stated."""
    reader, source, name = rows.reader, rows.source, rows.reader.table.name
    if source.holds is None and (source.across or source.decrements or reader.has("issue_age")):
        raise InputError(
            f"{name} does not say what its values are. Set `holds` to probabilities, as most published tables have, "
            "or to rates for forces of transition."
        )
    if source.holds != "probabilities" and (source.decrements or source.period == "age_band"):
        key = "decrements" if source.decrements else "period: age_band"
        raise InputError(f"{name} is read as rates, but `{key}` is for probabilities. Take it out, or set `holds`.")
    if source.decrements == "dependent" and len(source.from_state) > 1:
        raise InputError(f"{name}: dependent probabilities are those of one `from_state`. List the file for each.")
    if source.period == "age_band" and (source.between_ages == "nearest" or ANY_AGE in ages):
        raise InputError(f"{name}: `period: age_band` needs the age at which each band begins. Change either.")
    skipped = first_skipped(in_curves, ages)
    band = next((each for each in ages if len(each) > 1 and each != ANY_AGE and each.stop < END), None)
    if source.holds == "probabilities" and source.period is None and (band or skipped is not None):
        found = f"has the band {band.start} to {band.stop - 1}" if band else f"skips age {skipped}"
        raise InputError(
            f"{name} {found}, so a probability could be for one year or for a whole band of ages, as in an abridged "
            "life table. Set `period` to year or age_band."
        )
    if source.between_ages is None and source.period != "age_band":
        if skipped is not None and source.holds:
            raise InputError(f"{name} skips age {skipped}. {_BETWEEN_AGES}")
        if skipped is not None:
            reader.note("age", "ages_skipped", f"it skips age {skipped}, which so has no rate. {_BETWEEN_AGES}")
        elif band:
            message = "each value holds at all the ages of its band. To say so, set `between_ages: hold`;"
            reader.note("age", "bands_held", f"{message} `interpolate` takes it for that of the band's middle.")


def _check_repeats(rows: RateRows, keys: list[CurveKey], ages: list[range], in_curves: list[list[int]]) -> None:
    overlaps = [
        (max(one, other), ages[other].start)
        for own in in_curves
        for one, other in pairwise(own)
        if ages[other].start < ages[one].stop
    ]
    if overlaps:
        index, age = min(overlaps)
        key = keys[index]
        values = {POLICY_YEAR.name: key.policy_year, TIME_IN_STATE.name: key.time_in_state}
        places = [f" at age {age}"] if ages[index] != ANY_AGE else []
        axes = [name for name in values if name in rows.keys and rows.reader.has(name)]
        places += [f" from {name} {number_label(values[name])}" for name in axes]
        label = transition_label(key.transition) + "".join(places)
        raise InputError(f"{rows.reader.table.place(index)} repeats {label}. Keep one.")


def _note_selectors(rows: RateRows, keys: Sequence[Iterable[object]]) -> None:
    """`keys` end in the selectors. One that tells no rows apart is most likely remarks."""
    reader = rows.reader
    for position, name in enumerate(rows.selectors, len(keys) - len(rows.selectors)):
        others = list(zip(*keys[:position], *keys[position + 1 :], strict=True))
        if name.lower() in (POLICY_YEAR.name, "duration"):
            reader.note(
                name,
                "fixed_duration",
                f"{name!r} is read as a covariate, so each person keeps one {name} for life. For a select table, "
                "declare `clocks.policy_year`, and give the column as `policy_year`, from 1.",
            )
        elif len(set(others)) == len(others) and name != rows.source.across:
            reader.note(name, "idle_selector", f"{name!r} tells no rows apart. {ignoring_advice(reader, name)}")
