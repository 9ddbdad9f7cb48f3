"""Actual and expected events of each basis, summed by age band, protected group and covariate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fairterm import limits
from fairterm.experience.data import Experience
from fairterm.formula.covariates import Categories, Column, as_categories
from fairterm.formula.factors import bands
from fairterm.groups.census import Census
from fairterm.labels import band_label
from fairterm.rates.basis import Basis
from fairterm.rows import arrow_table
from fairterm.study.model import Study

_SCHEMA = (
    dict.fromkeys(["basis", "from_state", "to_state", "dimension", "level"], pa.string())
    | {"level_order": pa.int32()}
    | dict.fromkeys(["exposure", "actual", "expected", "variance"], pa.float64())
)
_MOST_NUMBERS_AS_LEVELS = 10


def comparison_table(study: Study, bases: Sequence[Basis], experiences: Sequence[Experience]) -> pa.Table:
    rows = (
        row
        for experience in experiences
        if len(experience.people)
        for row in _compare(study, [each for each in bases if each.is_for_claims == experience.is_claims], experience)
    )
    return arrow_table(_SCHEMA, rows)


def _compare(study: Study, bases: Sequence[Basis], experience: Experience) -> Iterator[tuple[object, ...]]:
    people, by_person = experience.people, _person_dimensions(study, bases, experience)
    by_cell, groups = _clock_dimensions(study, experience), Census(study, experience).unbiased_memberships()
    # A sampling weight scales a person's count but not the information in it.
    variance_weights = people.weights if study.rates.weights == "sampling" else np.ones(len(people))
    for basis in bases:
        for (transition, rows), rates in zip(experience.at_risk.items(), basis.rates_at_risk(experience), strict=True):
            weights, rates = np.where(np.isnan(rates), 0.0, people.weights[rows.person]), np.nan_to_num(rates)
            expected = experience.family.expected(rows.exposure, rates)
            variance = _variance(experience, rates, expected) * variance_weights[rows.person]
            sums = [weights * values for values in (rows.exposure, rows.events, expected, variance)]
            totals = np.array([np.bincount(rows.person, values, len(people)) for values in sums])
            of_cells = np.array([np.bincount(rows.cell, values, len(experience.clock)) for values in sums])
            for dimensions, columns in ((by_person, totals), (by_cell, of_cells)):
                for dimension, levels in dimensions.items():
                    yield from ((basis.name, *transition, dimension, *row) for row in _sum_by(levels, columns))
            for order, chances in enumerate(groups.chances.T if groups.is_inferred else (), 1):
                key = basis.name, *transition, "inferred_group", groups.groups[order - 1], order
                yield *key, *(totals[:3] @ chances), totals[3] @ chances**2


def _variance(experience: Experience, rates: np.ndarray, expected: np.ndarray) -> np.ndarray:
    family = experience.family
    if not family.has_dispersion:
        return expected * (1 - expected) if family.name == "binomial" else expected
    (rows,) = experience.at_risk.values()
    unit = rows.exposure * np.abs(rates) ** family.power
    return unit * np.average((rows.events - expected) ** 2 / unit, weights=experience.people.weights)


def _person_dimensions(study: Study, bases: Sequence[Basis], experience: Experience) -> dict[str, Categories]:
    people = experience.people
    names = dict.fromkeys(name for basis in bases for name in basis.variables if name != study.attribute)
    covariates = {name: banded(people.covariates.columns[name]) for name in names}
    groups = "recorded_group" if study.protected and study.protected.privacy else "protected_group"
    return covariates | {"overall": Categories(np.zeros(len(people), int), ("all",)), groups: people.groups}


def _clock_dimensions(study: Study, experience: Experience) -> dict[str, Categories]:
    clock, width, dimensions = experience.clock, study.experience.age_band, {}
    if "age" in clock.columns:
        labels = tuple(band_label(start, width) for start in range(0, limits.PRICING_AGE, width))
        dimensions["age"] = Categories(clock.numbers("age").astype(int) // width, labels)
    if "year" in clock.columns:
        dimensions["year"] = as_categories(clock.numbers("year"))
    return dimensions


def banded(column: Column) -> Categories:
    """Labels as they are, and numbers with many values in fifths of the people, cut at round figures."""
    if isinstance(column, Categories) or len(np.unique(column)) <= _MOST_NUMBERS_AS_LEVELS:
        return as_categories(column)
    known = column[~np.isnan(column)]
    cuts = np.quantile(known, [0.2, 0.4, 0.6, 0.8])
    digits = 2 - int(np.floor(np.log10(np.ptp(cuts) or np.ptp(known))))
    levels = bands(np.round(cuts, digits).tolist())
    codes = np.searchsorted(levels.breaks or (), column, side="right")
    return Categories(np.where(np.isnan(column), -1, codes), levels.levels)


def _sum_by(levels: Categories, columns: np.ndarray) -> Iterator[tuple[object, ...]]:
    sums = np.array([np.bincount(levels.codes, values, len(levels.levels)) for values in columns])
    for code in np.flatnonzero(sums.any(axis=0)):
        yield levels.levels[code], int(code) + 1, *sums[:, code]
