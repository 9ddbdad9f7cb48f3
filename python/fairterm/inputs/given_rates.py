"""A table of rates that the user gives."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from fairterm.basis.rate_table import RateCurve, RateTable
from fairterm.core import limits
from fairterm.core.clock import CLOCK, POLICY_YEAR, TIME_IN_STATE
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.labels import Transition, header_key, number_label, transition_label
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import FactorSyntax, parse_factor
from fairterm.inputs.given_clocks import curve_starts, recounted, table_ages
from fairterm.inputs.given_columns import row_transitions, study_name
from fairterm.inputs.rate_units import CurveKey, check_units
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.rate_tables import RatesSource


@dataclass(frozen=True)
class GivenRates:
    table: RateTable
    reader: ColumnReader

    @property
    def factors(self) -> list[FactorSyntax]:
        return [parse_factor(f"C({quote_name(name)})") for name in self.table.variables]

    @property
    def timed_transitions(self) -> list[Transition]:
        return [curve.transition for curve in self.table.curves if curve.time_in_state]

    def freeze(self, populations: Sequence[Covariates]) -> RateTable:
        return self.table


def read_rates(study: Study, source: RatesSource, tables: Tables) -> GivenRates:
    required, axes = ["from_state", "to_state", "age", "rate"], [axis.name for axis in study.clocks.axes]
    table = select_columns(tables, source, [name for name in required if name != "age"], ["age", *axes], others=True)
    if not any(name in table.frame for name in ("age", *axes)):
        # Only a table by duration can do without ages, so this names the missing column.
        select_columns(tables, source, required)
    reader = ColumnReader(table, source)
    columns = [name for name in table.frame.columns if name not in required + axes]
    rates = reader.numbers("rate") / (source.per or 1)
    transitions = row_transitions(reader, study, [rates])
    ages = table_ages(reader, study.clocks, transitions)
    selectors = [_selector(reader, name) for name in columns]

    selected = [
        (transition, tuple(each if isinstance(each, str) else number_label(each) for each in held))
        for transition, *held in zip(transitions, *selectors, strict=True)
    ]
    starts = curve_starts(reader, study.clocks, selected)
    keys = [CurveKey(*each, *start) for each, start in zip(selected, starts, strict=True)]
    curves: dict[CurveKey, dict[int, float]] = defaultdict(dict)
    for index, (key, own_ages, rate) in enumerate(zip(keys, ages, rates, strict=True)):
        if own_ages[0] in curves[key]:
            raise InputError(f"{table.place(index)} repeats {_cell_label(reader, key, own_ages, axes)}. Keep one.")
        curves[key] |= dict.fromkeys(own_ages, rate)
    _note_idle_selectors(reader, columns, [transitions, ages, starts, *selectors])
    check_units(study, source, reader, curves, [(key, each[0]) for key, each in zip(keys, ages, strict=True)])
    cause = f"is not a yearly rate from 0 to {limits.RATE_PER_YEAR:,}. Correct it."
    reader.reject("rate", "bad_rate", (rates < 0) | (rates > limits.RATE_PER_YEAR), cause)
    reader.raise_if_stopped()
    by_age = {key: curves[key] for key, each in zip(keys, ages, strict=True) if len(each) == 1}
    curves |= recounted(reader, by_age, source.birthday, study.clocks)
    model = RateTable(
        selectors=[study_name(name, study, reader) for name in columns],
        curves=[RateCurve(**key._asdict(), rates=rates) for key, rates in curves.items()],
    )
    return GivenRates(model, reader)


def _cell_label(reader: ColumnReader, key: CurveKey, ages: range, axes: list[str]) -> str:
    values = {POLICY_YEAR.name: key.policy_year, TIME_IN_STATE.name: key.time_in_state}
    places = [f" at age {ages[0]}"] if len(ages) == 1 else []
    places += [f" from {name} {number_label(values[name])}" for name in axes if reader.has(name)]
    return transition_label(key.transition) + "".join(places)


def _note_idle_selectors(reader: ColumnReader, names: list[str], keys: list[Iterable[object]]) -> None:
    """`keys` end in the columns `names`. One that tells no rows apart is most likely remarks."""
    for position, name in enumerate(names, len(keys) - len(names)):
        others = list(zip(*keys[:position], *keys[position + 1 :], strict=True))
        if len(set(others)) == len(others):
            reader.note(name, "idle_selector", f"{name!r} tells no rows apart. {_advice(reader, name)}")


def _advice(reader: ColumnReader, name: str) -> str:
    return (
        "Each further column of a table of rates selects by the covariate of that name. "
        f"If {reader.source.column_for(name)!r} is not meant to, ignore it with columns: {{{name}: null}}."
    )


def _selector(reader: ColumnReader, name: str) -> pl.Series:
    """A further column of a table of rates. It may only be remarks, so each fault says how to ignore it."""
    advice = _advice(reader, name)
    if header_key(name) in CLOCK:
        raise InputError(f"{reader.table.name}: a table cannot vary by {name!r}; `coefficients` can. {advice}")
    levels = reader.covariate(name, only_as_category=True)
    try:
        reader.raise_if_stopped()
        reader.reject(name, "missing_value", levels.is_null(), "is missing. Fill it in.")
        reader.raise_if_stopped()
    except InputError as error:
        raise InputError(f"{error} {advice}") from None
    return levels
