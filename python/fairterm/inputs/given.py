"""The bases that a study gives rather than fits: as tables, as a file from another study, or as a forecast."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fairterm.basis.adjustment import Adjustments
from fairterm.basis.basis import Basis
from fairterm.basis.basis_file import BasisFile, read_document
from fairterm.basis.encoder import Encoded, EncoderFile
from fairterm.basis.forecast import Forecast
from fairterm.basis.life_table import LifeTable
from fairterm.basis.model import RateModel
from fairterm.basis.regression import Regression
from fairterm.basis.variants import Variant
from fairterm.core.clock import AGE, POLICY_YEAR, TIME_IN_STATE
from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.labels import Population, Transition, label_key, number_label, transition_label
from fairterm.experience.data import People
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import FactorSyntax, parse_factor
from fairterm.inputs.given_rates import read_rates
from fairterm.inputs.given_tables import read_table
from fairterm.inputs.tables import Tables
from fairterm.study.clocks import Clocks
from fairterm.study.model import Study
from fairterm.study.rate_tables import RatesSource
from fairterm.valuation.offers import offers


@dataclass(frozen=True)
class Given:
    parts: list[Basis]
    notes: list[Problem] = field(default_factory=list)
    adjustments: Adjustments = field(default_factory=dict)
    categories: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class GivenTable:
    """A table of rates for some or all of the study's transitions."""

    model: RateModel
    timed_states: list[str]
    notes: list[Problem]

    @property
    def transitions(self) -> list[Transition]:
        return self.model.covered_transitions


def read_rate_table(study: Study, source: RatesSource, tables: Tables) -> GivenTable:
    given = read_rates(study, source, tables)
    origins = {origin for origin, _ in given.timed_transitions}
    return GivenTable(given.table, [state for state in study.states if state in origins], given.notes)


def rate_table_factors(study: Study, source: RatesSource, tables: Tables) -> list[FactorSyntax]:
    """The covariates that a table of rates reads of people."""
    return read_rates(study, source, tables).factors


def given_factors(study: Study, name: str, tables: Tables, population: Population) -> list[FactorSyntax]:
    """The covariates that a given basis reads of people, or of policies."""
    if study.bases[name].file:
        given = _from_file(study, name, tables)
        names = [each for part in given.parts if part.population == population for each in part.variables]
        return [
            parse_factor(f"C({quote_name(each)})" if each in given.categories else quote_name(each)) for each in names
        ]
    return [] if population == "policies" or study.bases[name].forecast else read_table(study, name, tables).factors


def given_timed_states(study: Study, name: str, tables: Tables) -> list[str]:
    if study.bases[name].file:
        return [state for part in _from_file(study, name, tables).parts for state in part.timed_states]
    return [] if study.bases[name].forecast else [each for each, _ in read_table(study, name, tables).timed_transitions]


def read_given(
    study: Study, name: str, tables: Tables, populations: Sequence[People], life_tables: Mapping[str, LifeTable]
) -> Given:
    """`populations` are the people that the basis will be applied to, and `life_tables` the forecasts by model."""
    settings = study.bases[name]
    if settings.file:
        return _from_file(study, name, tables)
    if settings.forecast:
        table = life_tables[settings.forecast.model]
        forecast = Forecast.of(settings.forecast, table, study.attribute)
        return Given([_given_basis(study, name, forecast, last_year=table.last_observed_year)])
    given = read_table(study, name, tables)
    model = given.freeze([people.covariates for people in populations if len(people)])
    origins = {origin for origin, _ in given.timed_transitions}
    basis = _given_basis(study, name, model, timed_states=[state for state in study.states if state in origins])
    return Given([basis], [*given.notes, *_unmet_notes(study, basis), *_curve_notes(study, basis)])


def read_from_table(study: Study, name: str, source: RatesSource, tables: Tables) -> Given:
    """The transitions that a fitted basis takes `from_table`."""
    given = read_rate_table(study, source, tables)
    return Given([_given_basis(study, name, given.model, timed_states=given.timed_states)], given.notes)


def _given_basis(study: Study, name: str, model: RateModel, **fields: Any) -> Basis:
    return Basis(name=name, method="given", estimator=None, model=model, clocks=study.clocks, **fields)


def _unmet_notes(study: Study, basis: Basis) -> Iterator[Problem]:
    """If the histories are not cut into the cells that the rates go by."""
    axes = [axis.name for axis in study.clocks.axes if axis.name in basis.clock.names]
    if not study.has_histories or not axes:
        return
    if not set(axes) <= set(study.rate_clock.names):
        reason = "goes by time in state, which `inputs.observations` do not show, so it has no actual against expected."
    elif not basis.clocks.has_cells_of(study.clocks, axes):
        reason = (
            "is priced on its own clocks, which are not the study's, so it has no actual against expected. "
            f"For that, set {_declaration(basis.clocks, axes)}."
        )
    else:
        return
    yield Problem(basis.name, "other_clocks", f"basis {basis.name!r} {reason}", "noted")


def _curve_notes(study: Study, basis: Basis) -> Iterator[Problem]:
    regression = basis.model.part(Regression)
    is_asked = any(each.closure == "straight" for each in study.products.values())
    if is_asked and regression and regression.observed_ages is None and not regression.is_straight:
        message = (
            f"basis {basis.name!r} has given coefficients and so no oldest observed age. Its curve in age is followed "
            "to `max_age`, even under `closure: straight`."
        )
        yield Problem(basis.name, "extrapolated", message, "noted")


def _declaration(clocks: Clocks, names: Iterable[str]) -> str:
    """As a study would write it."""
    keys = {AGE.name: f"birthday: {clocks.age.birthday}"}
    if clocks.policy_year:
        keys[POLICY_YEAR.name] = f"last: {clocks.policy_year.last}"
    if timing := clocks.time_in_state:
        keys[TIME_IN_STATE.name] = f"unit: {timing.unit}, bands: [{', '.join(map(number_label, timing.bands))}]"
    return f"clocks: {{{', '.join(f'{name}: {{{keys[name]}}}' for name in names)}}}"


def given_variants(
    study: Study, tables: Tables, populations: Iterable[People], life_tables: Sequence[tuple[str, str]]
) -> list[Variant]:
    people = list(populations) if study.given_bases else []
    forecasts = {model: LifeTable.model_validate_json(table) for model, table in life_tables}
    parts = (part for name in study.given_bases for part in read_given(study, name, tables, people, forecasts).parts)
    partial = (
        part
        for name, source in study.from_tables.items()
        for part in read_from_table(study, name, source, tables).parts
    )
    return [
        *(Variant(part.name, part.population, "main", part) for part in parts),
        *(Variant(part.name, part.population, "table", part) for part in partial),
    ]


def imported_adjustments(study: Study, tables: Tables) -> Adjustments:
    files = (_from_file(study, name, tables) for name, settings in study.given_bases.items() if settings.file)
    return {key: adjustment for given in files for key, adjustment in given.adjustments.items()}


def _from_file(study: Study, name: str, tables: Tables) -> Given:
    settings = study.bases[name]
    file = read_document(BasisFile, tables.directory / str(settings.file), "fairterm basis")
    parts, categories = file.parts, file.categories
    if settings.encoder:
        encoder = read_document(EncoderFile, tables.directory / settings.encoder, "fairterm share")
        if not any(set(part.variables) & set(encoder.encoder.names) for part in file.parts):
            raise InputError(
                f"{settings.file} was not fitted to what {settings.encoder} encodes. Use the matching one."
            )
        parts = [part.with_model(Encoded(inner=part.model, encoder=encoder.encoder)) for part in parts]
        # The trusted party knows only the ranges of the representation.
        parts = [part.model_copy(update={"ranges": encoder.ranges}) for part in parts]
        categories = categories + encoder.categories
    parts = [
        part.model_copy(update={"name": name, "method": "given", "origin": part.origin or part.method})
        for part in parts
        if (study.transitions if part.population == "people" else study.claims)
    ]
    if not parts:
        raise InputError(
            f"{settings.file} prices {'policies' if study.transitions else 'histories'}; this study has none."
        )
    for part in parts:
        check_fits_study(study, part, str(settings.file))
    notes = [note for part in parts for note in (*_unmet_notes(study, part), *_curve_notes(study, part))]
    return Given(parts, notes, _matching_adjustments(study, name, file, parts), categories)


def check_fits_study(study: Study, part: Basis, file: str) -> None:
    if study.claims and part.population == "policies":
        if (family := part.model.distribution) != study.claims.distribution:
            raise InputError(f"{file} was fitted with the family {family.name}. Set `claims.family` alike.")
    elif (covered := part.model.covered_transitions) and set(covered) != set(study.transition_list):
        raise InputError(f"{file} has the transitions {listing(map(transition_label, covered))}. List just those.")
    if part.population == "people":
        _check_clocks(study.clocks, part, file)


def _check_clocks(clocks: Clocks, part: Basis, file: str) -> None:
    declared = [axis.name for axis in clocks.axes]
    lacking = [axis.name for axis in part.clocks.axes if axis.name in part.clock.names and axis.name not in declared]
    faults = [f"reads {' and '.join(lacking)}, which this study does not declare"] if lacking else []
    if part.clocks.age != clocks.age:
        faults.append(f"counts age {part.clocks.age.birthday} birthday, not {clocks.age.birthday}")
        lacking.insert(0, AGE.name)
    if faults:
        raise InputError(f"{file} {', and '.join(faults)}. Set {_declaration(part.clocks, lacking)}.")
    if taken := [name for name in part.variables if label_key(name) in declared]:
        raise InputError(
            f"{file} reads {taken[0]!r} as a fixed covariate, but here it is a clock. Take it out of `clocks`, or fit "
            "that basis again with the clock."
        )


def _matching_adjustments(study: Study, name: str, file: BasisFile, parts: list[Basis]) -> Adjustments:
    """Price parity and rebalancing were learned on certain products, and must not be dropped or moved to others."""
    adjustments: Adjustments = {}
    priced = [offer.name for offer in offers(study) if any(map(offer.takes, parts))]
    for product in priced if file.adjustments else []:
        stored = file.adjustments.get(product)
        if stored is None or stored.terms != product_terms(study, product):
            raise InputError(
                f"{study.bases[name].file} adjusts the premiums of {listing(file.adjustments)} as defined when "
                f"it was made, and not those of {product!r} here. Use the same terms, or export it again."
            )
        if (parity := stored.adjustment.parity) and parity.attribute != study.attribute:
            raise InputError(f"{study.bases[name].file} needs `protected.attribute` to be {parity.attribute!r}.")
        adjustments[name, product] = stored.adjustment
    return adjustments


def product_terms(study: Study, name: str) -> dict[str, object]:
    return study.products[name].model_dump(mode="json", exclude_defaults=True) if name in study.products else {}
