"""Actual and expected events of each basis, summed by age band, protected group and covariate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fairterm import limits
from fairterm.experience.data import AtRisk, Experience, People
from fairterm.formula.covariates import Categories, Column, Covariates, as_categories
from fairterm.formula.factors import bands
from fairterm.rates.basis import Basis
from fairterm.rows import arrow_table
from fairterm.study.model import Study, Transition

_SCHEMA = (
    dict.fromkeys(["basis", "from_state", "to_state", "dimension", "level"], pa.string())
    | {"level_order": pa.int32()}
    | dict.fromkeys(["exposure", "actual", "expected", "variance"], pa.float64())
)
_MOST_NUMBERS_AS_LEVELS = 10


def comparison_table(study: Study, bases: Sequence[Basis], experience: Experience) -> pa.Table:
    people = experience.people
    if not len(people):
        return arrow_table(_SCHEMA, [])
    by_person = _person_dimensions(study, bases, people)
    width = study.experience.age_band
    starts = range(0, limits.PRICING_AGE, width)
    band_labels = tuple(f"{start}-{start + width - 1}" if width > 1 else str(start) for start in starts)
    # A sampling weight scales a person's count but not the information in it.
    variance_weights = people.weights if study.rates.weights == "sampling" else np.ones(len(people))

    def rows() -> Iterator[tuple[object, ...]]:
        for transition, at_risk in experience.at_risk.items():
            at_risk = at_risk[np.argsort(at_risk.age, kind="stable")]
            for basis in bases:
                rates = _rates_of_rows(basis, transition, people.covariates, at_risk)
                weights = np.where(np.isnan(rates), 0.0, people.weights[at_risk.person])
                expected = weights * at_risk.exposure * np.nan_to_num(rates)
                sums = [weights * at_risk.exposure, weights * at_risk.events, expected]
                sums.append(expected * variance_weights[at_risk.person])
                totals = [np.bincount(at_risk.person, values, len(people)) for values in sums]
                for dimension, levels in by_person.items():
                    yield from ((basis.name, *transition, dimension, *row) for row in _sum_by(levels, totals))
                age_bands = Categories(at_risk.age // width, band_labels)
                yield from ((basis.name, *transition, "age", *row) for row in _sum_by(age_bands, sums))

    return arrow_table(_SCHEMA, rows())


def _rates_of_rows(basis: Basis, transition: Transition, people: Covariates, by_age: AtRisk) -> np.ndarray:
    ages, starts = np.unique(by_age.age, return_index=True)
    schedule = basis.schedule(transition, people, ages.tolist())
    members = np.split(by_age.person, starts[1:])
    return np.concatenate([np.empty(0), *map(schedule, ages.tolist(), members)])


def _person_dimensions(study: Study, bases: Sequence[Basis], people: People) -> dict[str, Categories]:
    names = dict.fromkeys(name for basis in bases for name in basis.model.variables if name != study.attribute)
    covariates = {name: _banded(people.covariates.columns[name]) for name in names}
    return covariates | {"overall": Categories(np.zeros(len(people), int), ("all",)), "protected_group": people.groups}


def _banded(column: Column) -> Categories:
    """Labels as they are, and numbers with many values in fifths of the people, cut at round figures."""
    if isinstance(column, Categories) or len(np.unique(column)) <= _MOST_NUMBERS_AS_LEVELS:
        return as_categories(column)
    cuts = np.quantile(column, [0.2, 0.4, 0.6, 0.8])
    digits = 2 - int(np.floor(np.log10(np.ptp(cuts) or np.ptp(column))))
    levels = bands(np.round(cuts, digits).tolist())
    return Categories(np.searchsorted(levels.breaks or (), column, side="right"), levels.levels)


def _sum_by(levels: Categories, columns: list[np.ndarray]) -> Iterator[tuple[object, ...]]:
    sums = np.array([np.bincount(levels.codes, values, len(levels.levels)) for values in columns])
    for code in np.flatnonzero(sums.any(axis=0)):
        yield levels.levels[code], int(code) + 1, *sums[:, code]
