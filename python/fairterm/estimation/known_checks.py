"""Whether the rates that a fit takes as known cover its experience, and what they mean for fairness."""

from collections.abc import Iterator

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.core.clock import AGE, YEAR
from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.labels import Transition, label_key, number_label, transition_label
from fairterm.estimation.known_rates import KnownRates
from fairterm.experience.data import Experience
from fairterm.study.parts import FitSettings

# Where a table closes with a probability of 1, its rate is at least this, and stands for no real experience.
_CLOSING_RATE = 10.0


def check_usable(study: FitSettings, name: str, known: KnownRates, experience: Experience) -> None:
    settings = study.bases[name]
    for key, basis in (("offset", known.offset), ("from_table", known.table)):
        if basis and (fault := _fault_of(study, basis, experience, settings.method != "best_estimate")):
            raise InputError(f"bases.{name}.{key}: {fault}")
    if not any(map(known.is_fitted, experience.at_risk)):
        raise InputError(
            f"bases.{name}.from_table: the table has every transition, so nothing is left to fit. Make it a basis with "
            "`method: given`, and to fit factors on it, name that basis under `offset`."
        )
    overridden = [(origin, target) for origin, targets in settings.overrides.items() for target in targets]
    if taken := [transition_label(each) for each in overridden if not known.is_fitted(each)]:
        raise InputError(f"bases.{name}.overrides: {listing(taken)} comes from the table. Take it out of one of them.")
    for transition in experience.at_risk:
        if fault := _gap_in(known, experience.by_episode, transition):
            raise InputError(f"bases.{name}.{'offset' if known.is_fitted(transition) else 'from_table'}: {fault}")


def _fault_of(study: FitSettings, basis: Basis, experience: Experience, hides_groups: bool) -> str | None:
    if basis.moves_premiums:
        return f"{basis.name!r} adjusts premiums, not rates. Choose another."
    if basis.frailty:
        return f"{basis.name!r} has a frailty, which factors on it would not follow. Choose a basis without one."
    if basis.uses_year and YEAR not in experience.axes.axes:
        return "its rates go by calendar year. Set experience: {by_year: true}, which needs dates, or cells by year."
    if not basis.can_meet(experience):
        return "its rates go by other clocks than the histories are cut along. Declare those under `clocks`."
    attributes = study.protected.attribute if study.protected else []
    parts = [each for each in basis.variables if label_key(each) in map(label_key, attributes)]
    if hides_groups and len(attributes) > 1 and parts:
        return (
            f"its rates vary by {listing(parts)}, which is part of the protected attribute and cannot be averaged "
            f"alone. Give rates without that column, or with one column named {study.attribute!r}."
        )
    return None


def _gap_in(known: KnownRates, experience: Experience, transition: Transition) -> str | None:
    """The panel likelihood needs every rate in every piece. Otherwise a table's transitions do not enter the fit."""
    people, clock, rows = experience.people.covariates, experience.clock, experience.at_risk[transition]
    if not (experience.intervals or known.is_fitted(transition)):
        return None
    pairs = experience.intervals or rows
    rates = known.rates(transition, people, clock, pairs.person, pairs.cell)

    def place(is_faulty: np.ndarray, person: np.ndarray, cell: np.ndarray) -> str:
        row = int(np.argmax(is_faulty))
        axes = " and ".join(f"{name} {number_label(clock.numbers(name)[cell[row]])}" for name in clock.columns)
        return f"{transition_label(transition)} at {axes}, where {people.noun} {people.ids[int(person[row])]!r}"

    if (lacks := np.isnan(rates)).any():
        remedy = _ages_remedy(experience, clock.numbers(AGE.name)[pairs.cell], lacks)
        return f"there is no rate of {place(lacks, pairs.person, pairs.cell)} was at risk. {remedy}"
    is_timed = any(transition[0] in basis.timed_states for basis in known.bases)
    if not is_timed and (closes := (rates >= _CLOSING_RATE) & (rates > 5 * np.median(rates))).any():
        remedy = _ages_remedy(experience, clock.numbers(AGE.name)[pairs.cell], closes)
        return (
            f"the rate is {rates[closes][0]:,.3g} for {place(closes, pairs.person, pairs.cell)} was at risk. It seems "
            f"to close the table, and would swamp all other ages. {remedy}"
        )
    if experience.intervals is None and (impossible := (rates <= 0) & (rows.events > 0)).any():
        return (
            f"the rate is 0 for {place(impossible, rows.person, rows.cell)} had the event, which no factor can "
            "explain. Give a rate above 0 there."
        )
    return None


def _ages_remedy(experience: Experience, ages: np.ndarray, is_faulty: np.ndarray) -> str:
    """By row. A window goes by exact ages, which are not whole where an age nearest birthday begins."""
    faulty, sound = ages[is_faulty], ages[~is_faulty]
    said = f"Give rates from age {faulty.min():g} to {faulty.max():g}"
    if experience.people.are_cells:
        return f"{said}, or list those ages under `inputs.cells.leave_out`."
    if not len(sound):
        return f"{said}."
    middle, shift, window = np.median(sound), experience.clocks.age_shift, []
    if len(younger := faulty[faulty < middle]):
        window.append(f"start_age: {younger.max() + 1 - shift:g}")
    if len(older := faulty[faulty >= middle]):
        window.append(f"end_age: {older.min() - shift:g}")
    said += f", or set window: {{{', '.join(window)}}}."
    if np.isin(faulty, sound).any():
        said += " Some others have a rate at those ages, so to keep them, take out the lives that the table is not for."
    return said


def fairness_notes(study: FitSettings, name: str, known: KnownRates) -> Iterator[Problem]:
    """`known` is as given, before any average."""
    settings = study.bases[name]
    if known.weights and not settings.is_aware:
        shares = ", ".join(f"{group} {weight:.1%}" for group, weight in known.weights.items())
        message = (
            f"bases.{name}: the rates that it starts from vary by {known.attribute!r}, so they are averaged over the "
            f"groups ({shares}). To state other shares, give the basis `weights`."
        )
        yield Problem(name, "offset_averaged", message, "noted")
    if settings.method not in ("discrimination_free", "transport", "adversarial"):
        return
    fitted = [each for each in study.transition_list if known.is_fitted(each)]
    refitted = set(settings.keep)
    if settings.method == "discrimination_free":
        refitted = set.intersection(*(set(study.formula_for(settings, each).variables) for each in fitted))
    of_offset = []
    if known.offset and settings.method not in (known.offset.method, known.offset.origin):
        of_offset = [each for each in known.offset.variables if each not in refitted]
    of_table = known.table.variables if known.table else []
    if untouched := [each for each in dict.fromkeys(of_offset + of_table) if each != study.attribute]:
        message = (
            f"bases.{name}: the rates that it starts from vary by {listing(untouched)}, and {settings.method} leaves "
            "that as it is. Any gap between groups that comes of it remains; the audit shows how large."
        )
        yield Problem(name, "offset_not_adjusted", message, "noted")
