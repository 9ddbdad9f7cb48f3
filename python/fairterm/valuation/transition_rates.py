"""Each basis's rates and one-year probabilities by age and duration, for each profile.

No price rests on this table, so it never stops a build: what has no rate is left out.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa

from fairterm.basis.basis import Basis
from fairterm.core import limits
from fairterm.core.clock import AGE, AXES, POLICY_YEAR, TIME_IN_STATE, YEAR
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.markov import Graph, step_matrices
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.study.products import Product
from fairterm.valuation.cohort_rates import issue_year
from fairterm.valuation.profiles import profile_covariates
from fairterm.valuation.typical import TYPICAL, typical_person
from fairterm.valuation.uncertainty import drawn, interval

_FIGURES = ["rate", "lower", "upper", "one_year_probability", "probability_lower", "probability_upper"]
_SCHEMA = (
    dict.fromkeys(["basis", "profile", "from_state", "to_state"], pa.string())
    | dict.fromkeys(AXES, pa.int32())
    | dict.fromkeys([TIME_IN_STATE.name, *_FIGURES], pa.float64())
    | {"is_extrapolated": pa.bool_()}
)
# Entries of the transition matrices that are worked on at a time.
_MATRIX_CELLS = 100_000


def transition_rate_table(
    study: PricingSettings,
    bases: Sequence[Basis],
    populations: Sequence[People],
    typical: Iterable[tuple[str, float | None, str]],
) -> pa.Table:
    """`populations` are those fitted and those priced, and `typical` the rows that describe the typical person."""
    rows: list[tuple[object, ...]] = []
    if not bases:
        return arrow_table(_SCHEMA, rows)
    profiles = {name: profile_covariates(study, name, populations[-1]) for name in study.profiles}
    youngest = [int(people.covariates.numbers(AGE.at_issue).min()) for people in populations if len(people)]
    profiles = profiles or {TYPICAL: typical_person(study, typical)}
    for basis in bases:
        for name, person in profiles.items():
            # Such as a table without this person's levels, or rates by year in a study without a year of issue.
            with suppress(InputError):
                ages = _ages(study, basis, name, person, youngest)
                rows += [(basis.name, name, *row) for row in _rows(study, basis, person, ages)]
    return arrow_table(_SCHEMA, rows)


def _ages(study: PricingSettings, basis: Basis, name: str, person: Covariates, youngest: list[int]) -> np.ndarray:
    first, observed = int(person.numbers(AGE.at_issue)[0]), basis.observed_ages(person)
    ends = [product.max_age for product in study.products.values()]
    if name in study.profiles:
        ends.append(study.profiles[name].max_age)
    # The calendar year and the policy year run only from issue.
    if not {YEAR.name, POLICY_YEAR.name} & set(basis.clock.names):
        first = min([first, *youngest])
        if observed is not None:
            first = min(first, int(observed[0, 0]))
    return np.arange(first, max(ends, default=Product.model_fields["max_age"].default) + 1)


def _rows(study: PricingSettings, basis: Basis, person: Covariates, ages: np.ndarray) -> Iterator[tuple[object, ...]]:
    if not len(ages):
        return
    issue_age = int(person.numbers(AGE.at_issue)[0])
    at_issue = {AGE.at_issue: issue_age}
    if basis.uses_year:
        at_issue[YEAR.at_issue] = issue_year(study, basis)
    if POLICY_YEAR.at_issue in person.columns:
        at_issue[POLICY_YEAR.at_issue] = int(person.numbers(POLICY_YEAR.at_issue)[0])
    bands = basis.bands
    axes = basis.clock.after(at_issue, np.repeat(ages, len(bands)) - issue_age)
    axes[TIME_IN_STATE.name] = np.tile(bands, len(ages))
    figures = _figures(study, basis, person, basis.clock.cells(axes))
    observed = basis.observed_ages(person)
    for index, cell in np.argwhere(~np.isnan(figures[0])):
        transition, place = study.transition_list[index], {name: each[cell].item() for name, each in axes.items()}
        if transition[0] not in basis.timed_states and place.pop(TIME_IN_STATE.name):
            continue
        is_extrapolated = None if observed is None else not observed[0, 0] <= place[AGE.name] <= observed[0, 1]
        yield *transition, *map(place.get, AXES), *figures[:, index, cell], is_extrapolated


def _figures(study: PricingSettings, basis: Basis, person: Covariates, clock: Covariates) -> np.ndarray:
    """By figure, transition and cell. The bounds of a probability are those of its odds, so that they stay below 1."""
    value = partial(_rates_and_probabilities, study, clock)
    with np.errstate(all="ignore"):
        rates, chances = value(basis, person)[..., 0]
        draws = drawn(study, basis, person, value)
        rate_bounds = interval(study, rates, None if draws is None else draws[:, 0, :, :, 0])
        odds_bounds = interval(study, _odds(chances), None if draws is None else _odds(draws[:, 1, :, :, 0]))
        figures = np.array([rates, *rate_bounds, chances, *(odds / (1 + odds) for odds in odds_bounds)])
    return np.where(np.isfinite(figures), figures, np.nan)


def _odds(chances: np.ndarray) -> np.ndarray:
    return chances / (1 - chances)


def _rates_and_probabilities(study: PricingSettings, clock: Covariates, basis: Basis, people: Covariates) -> np.ndarray:
    """Each by transition, cell and person. A rate that is absent or has run away is NaN, as are that cell's chances."""
    cells, rows = np.divmod(np.arange(len(clock) * len(people)), len(people))
    rates = np.array([schedule(cells, rows) for schedule in basis.schedules(study.transition_list, people, clock)])
    rates = np.where(rates <= limits.RATE_PER_YEAR, rates, np.nan)
    graph, chances = Graph.of(study), np.full(rates.shape, np.nan)
    origins, targets = np.array(graph.moves).T
    complete, size = np.flatnonzero(~np.isnan(rates).any(axis=0)), _MATRIX_CELLS // graph.states**2
    # Rates by time in state do not stay as they are for a year, so the exponential of one band's would be wrong.
    for start in () if basis.timed_states else range(0, len(complete), size):
        part = complete[start : start + size]
        chances[:, part] = np.minimum(step_matrices(graph, rates[:, part], 1.0)[0][origins, targets], 1)
    return np.array([rates, chances]).reshape(2, len(rates), len(clock), len(people))
