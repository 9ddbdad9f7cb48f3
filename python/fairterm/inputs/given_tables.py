"""Bases that the user gives as a table, and how one of coefficients is read."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fairterm.basis.frailty import Frailty, WithFrailty
from fairterm.basis.model import RateModel
from fairterm.basis.regression import LogLinear, Regression
from fairterm.core.clock import TIME_IN_STATE, Clock, Grid
from fairterm.core.covariates import Covariates, as_categories
from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.labels import Transition, label_key, transition_label
from fairterm.formula.design import Part, Term
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import Factor, FactorSyntax, Levels, Linear, known_labels, parse_factor
from fairterm.formula.notation import misleading_formula
from fairterm.formula.terms import parse_formula
from fairterm.inputs.given_columns import check_whole, row_transitions, study_name
from fairterm.inputs.given_rates import GivenRates, read_rates
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.clocks import Clocks
from fairterm.study.model import Study
from fairterm.study.sources import Source

_PUBLISHED = Path(__file__).parents[1] / "published"
# A colon outside brackets, and the level in `sex[T.male]`.
_FACTOR_SEPARATOR = re.compile(r":(?![^\[]*\])(?![^(]*\))")
_LEVEL = re.compile(r"(.+?)\[(?:T\.)?(.*)\]")

# A factor of a given term, with the level that it indicates if it is a category.
GivenFactor = tuple[FactorSyntax, str | None]


@dataclass(frozen=True)
class GivenCoefficients:
    estimates: dict[Transition, dict[tuple[GivenFactor, ...], float]]
    reference_levels: dict[str, str]
    reader: ColumnReader
    clocks: Clocks
    frailty_variance: float = 1.0

    @property
    def notes(self) -> list[Problem]:
        return self.reader.problems

    @property
    def _uses(self) -> list[GivenFactor]:
        return [factor for terms in self.estimates.values() for term in terms for factor in term]

    @property
    def has_frailty(self) -> bool:
        return any(syntax.text == "frailty" for syntax, _ in self._uses)

    @property
    def factors(self) -> list[FactorSyntax]:
        return [syntax if level is None else replace(syntax, encoder="C") for syntax, level in self._uses]

    @property
    def timed_transitions(self) -> list[Transition]:
        return [
            transition
            for transition, terms in self.estimates.items()
            if any(TIME_IN_STATE.name in syntax.argument.variables for term in terms for syntax, _ in term)
        ]

    def freeze(self, populations: Sequence[Covariates]) -> RateModel:
        categories = {syntax.text: syntax for syntax, level in self._uses if level is not None}
        levels = {text: self._levels(syntax, populations) for text, syntax in categories.items()}

        def part(syntax: FactorSyntax, level: str | None) -> Part:
            known, on_clock = known_labels(syntax, populations), syntax.is_on_clock(self.clocks.names)
            if level is None:
                factor = Factor(text=syntax.text, encoding=Linear(), on_clock=on_clock, known_labels=known)
                return Part(factor=factor, label=syntax.name, columns=(0,))
            encoding = Levels(levels=tuple(levels[syntax.text].values()))
            factor = Factor(text=syntax.text, encoding=encoding, on_clock=on_clock, known_labels=known)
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
            listed = {label_key(self.reference_levels[name]): self.reference_levels[name]} | listed
        if syntax.is_on_clock([axis.name for axis in self.clocks.axes]):
            return self._levels_of_axis(syntax, listed)
        if name in self.reference_levels:
            return listed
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

    def _levels_of_axis(self, syntax: FactorSyntax, listed: dict[str, str]) -> dict[str, str]:
        """They must be the study's own bands or policy years. One that was left out would get the reference's rate."""
        cells = Grid.whole(Clock.of(syntax.argument.variables, self.clocks.axes)).cells()
        own = {label_key(level): level for level in as_categories(syntax.argument.evaluate(cells)).present_levels()}
        place, name = f"{self.reader.table.name}: {syntax.name}", syntax.argument.variables[0]
        if foreign := [level for each, level in listed.items() if each not in own]:
            raise InputError(
                f"{place} has the level {listing(foreign)}, but `clocks.{name}` gives it {listing(own.values())}. "
                "Declare the clock that the coefficients were fitted with."
            )
        reference = label_key(self.reference_levels.get(name, next(iter(own))))
        for transition, terms in self.estimates.items():
            alone = {label_key(term[0][1] or "") for term in terms if [each.text for each, _ in term] == [syntax.text]}
            if alone - {""} and (lacking := [own[each] for each in own if each not in {*alone, reference}]):
                raise InputError(
                    f"{place} has no coefficient for {listing(lacking)} in {transition_label(transition)}. Add one, "
                    "repeating that of the level before if it holds on, or name the reference under `reference_levels`."
                )
        return own


def read_table(study: Study, name: str, tables: Tables) -> GivenRates | GivenCoefficients:
    settings = study.bases[name]
    given = read_rates(study, settings.rates, tables) if settings.rates else _read_estimates(study, name, tables)
    if isinstance(given, GivenRates):
        check_whole(given.name, study, given.table.covered_transitions)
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


def _read_coefficients(study: Study, source: Source, references: dict[str, str], tables: Tables) -> GivenCoefficients:
    reader = ColumnReader(select_columns(tables, source, ["from_state", "to_state", "term", "estimate"]), source)
    names, values = reader.identifiers("term"), reader.numbers("estimate")
    estimates: dict[Transition, dict[tuple[GivenFactor, ...], float]] = defaultdict(dict)
    seen = set()
    transitions = row_transitions(reader, study, [names, values])
    check_whole(reader.table.name, study, transitions)
    for index, (transition, name, value) in enumerate(zip(transitions, names, values, strict=True)):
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
    return GivenCoefficients(dict(estimates), references, reader, study.clocks)


def _parse_term(name: str, study: Study, reader: ColumnReader) -> tuple[GivenFactor, ...]:
    if label_key(name).strip("()") == "intercept":
        return ()
    factors = []
    for written in _FACTOR_SEPARATOR.split(name):
        with_level = _LEVEL.fullmatch(written.strip())
        text, level = with_level.groups() if with_level else (written.strip(), None)
        if "(" not in text:
            text = quote_name(study_name(text.strip("`"), study, reader))
        terms = parse_formula(text).terms
        if fault := next(misleading_formula(text), None):
            raise InputError(fault)
        syntax = parse_factor(terms[0][0]) if len(terms) == 1 else None
        if syntax is None or syntax.encoder not in (None, "C") or (syntax.encoder and level is None):
            raise InputError(
                f"{name!r} cannot be a given term. Use columns, functions of them, levels as in sex[T.male], and "
                "products as in age:bmi. A spline or a scaling depends on data that the table does not hold."
            )
        syntax.check_clock_stands_apart(study.clocks.names)
        is_plain = syntax.text == "frailty" and level is None and (syntax, None) not in factors
        if "frailty" in syntax.argument.variables and not is_plain:
            raise InputError(f"{name!r} is not linear in `frailty`. Give it plain, or in a product as in age:frailty.")
        for variable in syntax.argument.variables:
            study_name(variable, study, reader)
        factors.append((syntax, level))
    return tuple(factors)
