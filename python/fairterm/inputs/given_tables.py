"""Bases that the user gives as a table, of rates or of coefficients."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from fairterm.basis.frailty import Frailty, WithFrailty
from fairterm.basis.model import RateModel
from fairterm.basis.rate_table import RateCurve, RateTable
from fairterm.basis.regression import LogLinear, Regression
from fairterm.core import limits
from fairterm.core.clock import CLOCK
from fairterm.core.covariates import Covariates, as_categories
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import RESERVED_NAMES, Transition, header_key, label_key, number_label, transition_label
from fairterm.formula.design import Part, Term
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import Factor, FactorSyntax, Levels, Linear, known_labels, parse_factor
from fairterm.formula.notation import misleading_formula
from fairterm.formula.terms import parse_formula
from fairterm.inputs.rate_units import check_units
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.bases import RatesSource
from fairterm.study.model import Study
from fairterm.study.sources import Source

_PUBLISHED = Path(__file__).parents[1] / "published"
# A colon outside brackets, and the level in `sex[T.male]`.
_FACTOR_SEPARATOR = re.compile(r":(?![^\[]*\])(?![^(]*\))")
_LEVEL = re.compile(r"(.+?)\[(?:T\.)?(.*)\]")

# A factor of a given term, with the level that it indicates if it is a category.
GivenFactor = tuple[FactorSyntax, str | None]


@dataclass(frozen=True)
class GivenRates:
    table: RateTable
    reader: ColumnReader

    @property
    def factors(self) -> list[FactorSyntax]:
        return [parse_factor(f"C({quote_name(name)})") for name in self.table.variables]

    def freeze(self, populations: Sequence[Covariates]) -> RateTable:
        return self.table


@dataclass(frozen=True)
class GivenCoefficients:
    estimates: dict[Transition, dict[tuple[GivenFactor, ...], float]]
    reference_levels: dict[str, str]
    reader: ColumnReader
    frailty_variance: float = 1.0

    @property
    def _uses(self) -> list[GivenFactor]:
        return [factor for terms in self.estimates.values() for term in terms for factor in term]

    @property
    def has_frailty(self) -> bool:
        return any(syntax.text == "frailty" for syntax, _ in self._uses)

    @property
    def factors(self) -> list[FactorSyntax]:
        return [syntax if level is None else replace(syntax, encoder="C") for syntax, level in self._uses]

    def freeze(self, populations: Sequence[Covariates]) -> RateModel:
        categories = {syntax.text: syntax for syntax, level in self._uses if level is not None}
        levels = {text: self._levels(syntax, populations) for text, syntax in categories.items()}

        def part(syntax: FactorSyntax, level: str | None) -> Part:
            known = known_labels(syntax, populations)
            if level is None:
                factor = Factor(
                    text=syntax.text, encoding=Linear(), on_clock=syntax.is_on_clock(CLOCK), known_labels=known
                )
                return Part(factor=factor, label=syntax.name, columns=(0,))
            encoding = Levels(levels=tuple(levels[syntax.text].values()))
            factor = Factor(text=syntax.text, encoding=encoding, on_clock=syntax.is_on_clock(CLOCK), known_labels=known)
            return Part(factor=factor, label=syntax.name, columns=(list(levels[syntax.text]).index(label_key(level)),))

        model = Regression(
            transitions=[
                LogLinear(
                    transition=transition,
                    terms=tuple(Term(parts=tuple(part(*factor) for factor in term)) for term in terms),
                    coefficients=list(terms.values()),
                )
                for transition, terms in self.estimates.items()
            ],
        )
        return WithFrailty(inner=model, frailty=Frailty(variance=self.frailty_variance)) if self.has_frailty else model

    def _levels(self, syntax: FactorSyntax, populations: Sequence[Covariates]) -> dict[str, str]:
        """The listed levels and the one reference, by key. A second unlisted level must not pass as the reference."""
        name = syntax.argument.variables[0]
        listed = {
            label_key(level): level for each, level in self._uses if each.text == syntax.text and level is not None
        }
        if name in self.reference_levels:
            return {label_key(self.reference_levels[name]): self.reference_levels[name]} | listed
        held = [as_categories(syntax.argument.evaluate(people)).present_levels() for people in populations]
        unlisted = {label_key(level): level for levels in held for level in levels if label_key(level) not in listed}
        remedy = f"State it with reference_levels: {{{name}: the level}}"
        if len(unlisted) > 1:
            raise InputError(
                f"{self.reader.table.name} has no coefficient for the levels {listing(unlisted.values())} of {name!r}, "
                f"and only one can be the reference. {remedy}, and add or correct the others."
            )
        for level in unlisted.values():
            self.reader.note(
                name, "reference_assumed", f"{level!r} is taken as the reference level of {name!r}. {remedy}."
            )
        return unlisted | listed


def read_table(study: Study, name: str, tables: Tables) -> GivenRates | GivenCoefficients:
    settings = study.bases[name]
    given = _read_rates(study, settings.rates, tables) if settings.rates else _read_estimates(study, name, tables)
    if settings.frailty_variance and not (isinstance(given, GivenCoefficients) and given.has_frailty):
        raise InputError(f"bases.{name}.frailty_variance: the basis has no term `frailty`. Add one, or take this out.")
    return given


def _read_estimates(study: Study, name: str, tables: Tables) -> GivenCoefficients:
    settings = study.bases[name]
    source, variance = settings.coefficients, 1.0
    if settings.published:
        source = Source(path=f"{settings.published}.csv")
        tables, variance = Tables(_PUBLISHED), 0.5 if settings.published.startswith("five") else 1.0
    assert source is not None
    given = _read_coefficients(study, source, settings.reference_levels, tables)
    return replace(given, frailty_variance=settings.frailty_variance or variance)


def _read_rates(study: Study, source: RatesSource, tables: Tables) -> GivenRates:
    own = ["from_state", "to_state", "age", "rate"]
    reader = ColumnReader(select_columns(tables, source, own, others=True), source)
    columns = [name for name in reader.table.frame.columns if name not in own]
    ages, rates = reader.numbers("age"), reader.numbers("rate") / (source.per or 1)
    reader.reject("age", "bad_age", (ages % 1 != 0) | (ages < 0), "is not a whole age. Give one row per age.")
    transitions = _transitions(reader, study, [ages, rates])
    selectors = [_selector(reader, name) for name in columns]

    keys = [
        (transition, tuple(each if isinstance(each, str) else number_label(each) for each in held))
        for transition, *held in zip(transitions, *selectors, strict=True)
    ]
    curves: dict[tuple[Transition, tuple[str, ...]], dict[int, float]] = defaultdict(dict)
    for index, (key, age, rate) in enumerate(zip(keys, ages, rates, strict=True)):
        curve = curves[key]
        if int(age) in curve:
            raise InputError(
                f"{reader.table.place(index)} repeats {transition_label(key[0])} at age {age:g}. Keep one."
            )
        curve[int(age)] = rate
    _note_idle_selectors(reader, columns, [transitions, ages, *selectors])
    check_units(study, source, reader, curves, list(zip(keys, map(int, ages), strict=True)))
    cause = f"is not a yearly rate from 0 to {limits.RATE_PER_YEAR:,}. Correct it."
    reader.reject("rate", "bad_rate", (rates < 0) | (rates > limits.RATE_PER_YEAR), cause)
    reader.raise_if_stopped()
    table = RateTable(
        selectors=[_study_name(name, study, reader) for name in columns],
        curves=[RateCurve(transition=key[0], levels=key[1], rates=rates) for key, rates in curves.items()],
    )
    return GivenRates(table, reader)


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


def _read_coefficients(study: Study, source: Source, references: dict[str, str], tables: Tables) -> GivenCoefficients:
    reader = ColumnReader(select_columns(tables, source, ["from_state", "to_state", "term", "estimate"]), source)
    names, values = reader.identifiers("term"), reader.numbers("estimate")
    estimates: dict[Transition, dict[tuple[GivenFactor, ...], float]] = defaultdict(dict)
    seen = set()
    for index, (transition, name, value) in enumerate(
        zip(_transitions(reader, study, [names, values]), names, values, strict=True)
    ):
        try:
            term = _parse_term(name, study, reader)
        except InputError as error:
            raise InputError(f"{reader.table.place(index)}: {error}") from None
        key = transition, frozenset((syntax.text, label_key(level or "")) for syntax, level in term)
        if key in seen:
            raise InputError(
                f"{reader.table.place(index)} repeats {name!r} for {transition_label(transition)}. Keep one."
            )
        seen.add(key)
        estimates[transition][term] = value
    if lacking := [transition for transition, terms in estimates.items() if () not in terms]:
        named = listing(map(transition_label, lacking))
        raise InputError(f"{reader.table.name} has no Intercept for {named}. Add it, even if it is 0.")
    return GivenCoefficients(dict(estimates), references, reader)


def _transitions(reader: ColumnReader, study: Study, needed: list[pl.Series]) -> list[Transition]:
    """Each row's transition, once the table is known to be complete and to match the graph."""
    origins, targets = reader.states("from_state", study.states), reader.states("to_state", study.states)
    reader.raise_if_stopped()
    for cells in (origins, targets, *needed):
        reader.reject(cells.name, "missing_value", cells.is_null(), "is missing. Fill it in, or delete the row.")
    reader.raise_if_stopped()
    transitions = list(zip(origins, targets, strict=True))
    if extra := set(transitions) - set(study.transition_list):
        index = min(map(transitions.index, extra))
        raise InputError(
            f"{reader.table.place(index)}: {transition_label(transitions[index])} is not among `transitions`."
        )
    if lacking := [transition for transition in study.transition_list if transition not in transitions]:
        raise InputError(f"{reader.table.name} has no rows for {listing(map(transition_label, lacking))}. Add them.")
    return transitions


def _parse_term(name: str, study: Study, reader: ColumnReader) -> tuple[GivenFactor, ...]:
    if label_key(name).strip("()") == "intercept":
        return ()
    factors = []
    for written in _FACTOR_SEPARATOR.split(name):
        with_level = _LEVEL.fullmatch(written.strip())
        text, level = with_level.groups() if with_level else (written.strip(), None)
        if "(" not in text:
            text = quote_name(_study_name(text.strip("`"), study, reader))
        terms = parse_formula(text).terms
        if fault := next(misleading_formula(text), None):
            raise InputError(fault)
        syntax = parse_factor(terms[0][0]) if len(terms) == 1 else None
        if syntax is None or syntax.encoder not in (None, "C") or (syntax.encoder and level is None):
            raise InputError(
                f"{name!r} cannot be a given term. Use columns, functions of them, levels as in sex[T.male], and "
                "products as in age:bmi. A spline or a scaling depends on data that the table does not hold."
            )
        syntax.check_clock_stands_apart(CLOCK)
        is_plain = syntax.text == "frailty" and level is None and (syntax, None) not in factors
        if "frailty" in syntax.argument.variables and not is_plain:
            raise InputError(f"{name!r} is not linear in `frailty`. Give it plain, or in a product as in age:frailty.")
        for variable in syntax.argument.variables:
            _study_name(variable, study, reader)
        factors.append((syntax, level))
    return tuple(factors)


def _study_name(column: str, study: Study, reader: ColumnReader) -> str:
    """The study's own spelling of a column that the given table names."""
    known = [study.attribute, *CLOCK, *(name for formula in study.fitted_formulas() for name in formula.variables)]
    name = next((name for name in known if name and header_key(name) == header_key(column)), column)
    if name != study.attribute and (header_key(name) in RESERVED_NAMES or "`" in name):
        raise InputError(f"{reader.table.name}: rates cannot depend on {column!r}. Rename it or take it out.")
    return name
