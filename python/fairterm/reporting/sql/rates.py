"""A regression basis as an ibis expression, and so as SQL for another warehouse."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

import ibis
import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.frailty import Frailty
from fairterm.basis.plain import LogLinear, PlainRates
from fairterm.core import limits
from fairterm.core.clock import AGE, FRAILTY, POLICY_YEAR, TIME_IN_STATE, YEAR
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import INTERSECTION, UNKNOWN_GROUP, label_key
from fairterm.formula.compiling import Columns, factor_value, named_labels, position_of, term_value
from fairterm.formula.design import Term, spans
from fairterm.formula.expressions import Expression
from fairterm.formula.factors import Factor, Levels
from fairterm.formula.sql_numbers import exponential, finite, floor, number, only_if, total
from fairterm.inputs.conventions import Kind
from fairterm.inputs.derived import repeated_derivation
from fairterm.inputs.raw import find_columns
from fairterm.reporting.sql.cells import Wanted, read_cells
from fairterm.reporting.sql.cover import NO_COVER, Cover, slope_terms
from fairterm.reporting.sql.derived import with_derived
from fairterm.reporting.sql.dialects import Dialect
from fairterm.study.clocks import UNITS_A_YEAR, Clocks, TimeInStateClock
from fairterm.study.sources import Source

# A smaller rate counts as 0, because PostgreSQL raises an error where a product underflows.
_LEAST_LOG_RATE = -600
_OUTSIDE = "outside_range"


@dataclass(frozen=True)
class StudyInput:
    """How the study reads those whom it prices. `kinds` lacks the columns that it never read."""

    source: Source
    kinds: Mapping[str, Kind]
    clocks: Clocks
    derived: Sequence[str] = ()

    def derivations(self, names: Sequence[str], header: Sequence[str]) -> dict[str, Expression]:
        found = {name: repeated_derivation(self.source, name, header) for name in names if name in self.derived}
        return {name: expression for name, expression in found.items() if expression}


def needed_columns(basis: Basis, cover: Cover = NO_COVER) -> list[str]:
    model = PlainRates.of(basis)
    attribute = model.mixture.attribute if model.mixture else None
    clock = [name for name in model.clock_variables if name != FRAILTY]
    own = [name for factor in _factors(model) if not factor.on_clock for name in factor.syntax.argument.variables]
    own += [each.covariate for each in cover.named or ()]
    return list(dict.fromkeys([*clock, *(name for name in own if name != attribute), *_group_parts(model)]))


def find_column(name: str, header: Sequence[str], source: Source, dialect: Dialect) -> str | None:
    """As in a quote, a column may have the study's name for it, or fairterm's."""
    for each in filter(None, [source.column_for(name), name]):
        if found := find_columns("The table", header, [each, dialect.stored_name(each)]):
            return header[next(iter(found.values()))]
    return None


def with_rates(basis: Basis, table: Any, reading: StudyInput, dialect: Dialect, cover: Cover = NO_COVER) -> Any:
    """The ibis table with a column `rate_FROM_to_TO` for each transition, or `price` for policies."""
    model, names = PlainRates.of(basis), _rate_names(basis, dialect)
    kept = [name for name in table.columns if name not in names and (name != _OUTSIDE or cover.named is None)]
    header, needed = table.columns, needed_columns(basis, cover)
    table, derived = with_derived(table, reading.derivations(needed, header), reading.source, dialect)
    table, columns = read_cells(
        table, _wanted(basis, needed, header, derived, reading, dialect), reading.source, dialect
    )

    attribute = model.mixture.attribute if model.mixture else None
    factors = [each for each in _factors(model) if attribute not in each.syntax.argument.variables]
    columns |= _clock(model, basis.clocks, reading.clocks, columns)
    working, computed = _factor_columns(model, factors, columns, cover)
    if cover.named is not None:
        computed["_fairterm_outside"] = cover.outside_names(columns, dialect)
    table = dialect.with_columns(table, computed)
    values = [{each: table[name] for each, name in own.items()} for own in working]

    parts = _group_parts(model)
    optional = {*parts, *(name for name in needed if name not in needed_columns(basis))}
    read = [getattr(column, "code", column) for name, column in columns.items() if name not in optional]
    read += [table[name] for name in dict.fromkeys(name for own in working for name in own.values())]
    is_filled = ibis.and_(ibis.literal(True), *(each.notnull() for each in read))
    if cover.declining:
        is_filled &= ~cover.is_declined(columns)
    predictors = [_predictors(model, _weighted(each), own) for each, own in zip(model.transitions, values, strict=True)]
    for index, transition in enumerate(model.transitions if cover.is_straight else ()):
        beyond = columns[AGE.name] - cover.nearest_age(index, columns[AGE.name])
        slopes = _predictors(model, list(slope_terms(transition)), values[index])
        predictors[index] = [each + beyond * slope for each, slope in zip(predictors[index], slopes, strict=True)]
    groups = range(len(predictors[0]))
    table = dialect.with_columns(
        table,
        {f"_fairterm_{index}_in_{group}": each[group] for index, each in enumerate(predictors) for group in groups}
        | {"_fairterm_filled": is_filled}
        | ({"_fairterm_group": _group(model, columns)} if parts else {}),
    )
    rates = {
        name: _rate(model, [table[f"_fairterm_{index}_in_{group}"] for group in groups], table)
        for index, name in enumerate(names)
    }
    added = [only_if(table["_fairterm_filled"], rate).name(name) for name, rate in rates.items()]
    if cover.named is not None:
        added.append(table["_fairterm_outside"].name(_OUTSIDE))
    return table.select(*kept, *added)


def _factor_columns(
    model: PlainRates, factors: list[Factor], columns: Columns, cover: Cover
) -> tuple[list[dict[Factor, str]], dict[str, Any]]:
    """For each transition the working column of each factor, and those columns. A closure moves the age read."""
    working, computed = [dict[Factor, str]() for _ in model.transitions], {}
    for position, factor in enumerate(factors):
        is_closed = cover.followed and AGE.name in factor.syntax.argument.variables
        for index, transition in enumerate(model.transitions):
            if any(part.factor == factor for term in transition.terms for part in term.parts):
                name = working[index][factor] = f"_fairterm_factor_{position}" + (f"_{index}" if is_closed else "")
                moved = {AGE.name: cover.nearest_age(index, columns[AGE.name])} if is_closed else {}
                if name not in computed:
                    computed[name] = factor_value(factor, {**columns, **moved})
    return working, computed


def _weighted(transition: LogLinear) -> list[tuple[Term, np.ndarray]]:
    return [(term, np.array(transition.coefficients[span])) for term, span in spans(transition.terms)]


def _factors(model: PlainRates) -> list[Factor]:
    return list(dict.fromkeys(part.factor for each in model.transitions for term in each.terms for part in term.parts))


def _rate_names(basis: Basis, dialect: Dialect) -> list[str]:
    if basis.population == "policies":
        return ["price"]
    names = [f"rate_{origin}_to_{target}" for origin, target in basis.model.covered_transitions]
    if len(set(names)) < len(names):
        raise InputError(f"two transitions of basis {basis.name!r} would share a column. Rename a state with `_to_`.")
    return [dialect.output_name(name, position) for position, name in enumerate(names, 1)]


def _wanted(
    basis: Basis,
    needed: list[str],
    header: Sequence[str],
    derived: dict[str, str],
    reading: StudyInput,
    dialect: Dialect,
) -> dict[str, Wanted]:
    model = PlainRates.of(basis)
    found = {name: find_column(name, header, reading.source, dialect) for name in needed} | derived
    if absent := [name for name, column in found.items() if column is None]:
        raise InputError(f"basis {basis.name!r} needs the column {listing(absent)}, which the table lacks.")
    return {name: Wanted(str(column), _labels(model, name, reading), name in derived) for name, column in found.items()}


def _labels(model: PlainRates, name: str, reading: StudyInput) -> tuple[str, ...] | None:
    """Those to tell apart in a column, or None if it holds numbers."""
    if name in (parts := _group_parts(model)):
        return tuple(dict.fromkeys([*(levels[parts.index(name)] for _, levels in _group_levels(model)), UNKNOWN_GROUP]))
    if name in model.clock_variables:
        return None
    labels = tuple(dict.fromkeys(label for factor in _factors(model) for label in named_labels(factor, name)))
    if kind := reading.source.type_of(name) or reading.kinds.get(name):
        return labels if kind == "category" else None
    has_words = any(character.isalpha() for label in labels for character in label_key(label))
    return labels if has_words else None


def _clock(model: PlainRates, own: Clocks, of_study: Clocks, columns: Columns) -> dict[str, Any]:
    """The cell of the basis's `own` clocks that each row is in."""
    read = {name: columns[name] for name in [*model.clock_variables, AGE.at_issue] if name in columns}
    clock = {name: floor(column) for name, column in read.items()}
    for name in (each for each in (AGE.name, AGE.at_issue) if each in read and own.age_shift):
        # As for an applicant, a whole age is already counted in the study's way.
        clock[name] = ibis.cases(
            (clock[name] == read[name], read[name]), else_=floor(read[name] + number(own.age_shift))
        )
    if AGE.name in read:
        clock[AGE.name] = only_if(read[AGE.name].between(0, limits.PRICING_AGE), clock[AGE.name])
    if own.policy_year and POLICY_YEAR.name in read:
        year, last = read[POLICY_YEAR.name], own.policy_year.last
        is_usable = (year >= 1) & (year == clock[POLICY_YEAR.name])
        clock[POLICY_YEAR.name] = only_if(is_usable, ibis.cases((year > last, number(last)), else_=year))
    if own.time_in_state and of_study.time_in_state and TIME_IN_STATE.name in read:
        clock[TIME_IN_STATE.name] = _band(read[TIME_IN_STATE.name], of_study.time_in_state, own.time_in_state)
    if model.frailty:
        clock[FRAILTY] = _frailty(model.frailty, clock.get(YEAR.name))
    return clock


def _band(time: Any, of_study: TimeInStateClock, own: TimeInStateClock) -> Any:
    """The time is in the study's unit, which a basis from a file need not share. On an edge, the next band begins."""
    scale = UNITS_A_YEAR[of_study.unit] / UNITS_A_YEAR[own.unit]
    edges = own.lower_bounds if scale == 1 else [round(each * scale, 9) for each in own.lower_bounds]
    latest_first = list(zip(edges, own.lower_bounds, strict=True))[::-1]
    return ibis.cases(*((time >= number(edge), number(bound)) for edge, bound in latest_first))


def _frailty(frailty: Frailty, year: Any) -> Any:
    if not (path := list(frailty.path.items())):
        return number(0)
    between = [
        (year < end, number(before) + (year - start) * number((after - before) / (end - start)))
        for (start, before), (end, after) in pairwise(path)
    ]
    return ibis.cases((year < path[0][0], number(path[0][1])), *between, else_=number(path[-1][1]))


def _group_parts(model: PlainRates) -> list[str]:
    """The columns that make up a person's own group, if the rates use it."""
    return model.mixture.attribute.split(INTERSECTION) if model.mixture and model.mixture.by == "record" else []


def _group_levels(model: PlainRates) -> Iterator[tuple[int, list[str]]]:
    """Each group's position with its level in each column, in more than one way where a level holds the joiner."""
    assert model.mixture is not None
    for position, group in enumerate(model.mixture.weights):
        pieces = group.split(INTERSECTION)
        for cuts in combinations(range(1, len(pieces)), len(_group_parts(model)) - 1):
            yield position, [INTERSECTION.join(pieces[start:end]) for start, end in pairwise([0, *cuts, len(pieces)])]


def _group(model: PlainRates, columns: Columns) -> Any:
    """The position of a person's group, or -1 where it is missing, or NULL where the rates do not know it."""
    parts = [columns[name] for name in _group_parts(model)]
    is_missing = ibis.or_(*(part.code.isnull() | part.is_among([UNKNOWN_GROUP]) for part in parts))

    def has(levels: list[str]) -> Any:
        return ibis.and_(*(part.is_among([level]) for part, level in zip(parts, levels, strict=True)))

    if len(parts) == 1:
        assert model.mixture is not None
        return ibis.cases((is_missing, -1), else_=parts[0].position_in(list(model.mixture.weights)))
    return ibis.cases((is_missing, -1), *((has(levels), position) for position, levels in _group_levels(model)))


def _predictors(model: PlainRates, weighted: list[tuple[Term, np.ndarray]], values: Mapping[Factor, Any]) -> list[Any]:
    """What all groups share, and then each group's own part."""
    attribute, groups = (model.mixture.attribute, list(model.mixture.weights)) if model.mixture else (None, [])

    def predictor(by_group: bool, known: Mapping[Factor, Any]) -> Any:
        terms = [each for each in weighted if (attribute in each[0].variables) == by_group]
        return total([term_value(term, coefficients, known) for term, coefficients in terms] or [number(0)])

    def level(factor: Factor, group: str) -> int | None:
        assert isinstance(factor.encoding, Levels)
        return position_of(group, factor.encoding.levels)

    of_attribute = [each for each in _factors(model) if attribute in each.syntax.argument.variables]
    own = [predictor(True, {**values, **{each: level(each, group) for each in of_attribute}}) for group in groups]
    return [predictor(False, values), *own]


def _rate(model: PlainRates, predictors: Sequence[Any], table: Any) -> Any:
    def mean(value: Any) -> Any:
        if model.family.name == "binomial":
            odds = exponential(-value.abs(), _LEAST_LOG_RATE)
            return ibis.cases((value < 0, odds), else_=number(1)) / (odds + 1)
        return finite(exponential(value, _LEAST_LOG_RATE)) if model.family.has_log_link else value

    common, *own = predictors
    if model.mixture is None:
        return mean(common)
    means = [mean(common + each) for each in own]
    average = total([number(weight) * each for weight, each in zip(model.mixture.weights.values(), means, strict=True)])
    if model.mixture.by == "weights":
        return average
    # With `membership`, the average for a person without a group rests on the age and state at entry.
    without_group = [] if model.mixture.membership else [(-1, average)]
    return table["_fairterm_group"].cases(*enumerate(means), *without_group)
