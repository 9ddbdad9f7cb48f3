"""Actual and expected events of each basis by class, and the levels that each class is of. SQL sums them by level.

A class is a combination of levels of several dimensions. There are some thousands, however many the people.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, cycle
from math import prod

import numpy as np
import polars as pl
import pyarrow as pa
from scipy import sparse

from fairterm.basis.basis import Basis
from fairterm.core.clock import AGE
from fairterm.core.covariates import Categories, Column, as_categories
from fairterm.core.labels import Population, Transition, band_label
from fairterm.core.resources import in_parallel
from fairterm.estimation.groups import GroupEstimates
from fairterm.experience.amounts import amounts_of, amounts_of_cells
from fairterm.experience.data import AtRisk, Experience, People, renumber
from fairterm.experience.durations import Durations
from fairterm.formula.factors import bands
from fairterm.study.parts import FitSettings

_BY_COUNT = ["exposure", "actual", "expected", "variance"]
_FIGURES = [*_BY_COUNT, *(f"{name}_by_amount" for name in _BY_COUNT)]
_CLASS = {"population": pl.String, "crossing": pl.Int32, "class_index": pl.Int32}
_EVENTS = pl.Schema(
    {**dict.fromkeys(["basis", "from_state", "to_state"], pl.String), **_CLASS, **dict.fromkeys(_FIGURES, pl.Float64)}
)
_LEVELS = pl.Schema({**_CLASS, "dimension": pl.String, "level": pl.String, "level_order": pl.Int32})
_MOST_NUMBERS_AS_LEVELS = 10
_MOST_CROSSED_LEVELS = 4000


def comparison_tables(
    study: FitSettings, bases: Sequence[Basis], experiences: Sequence[Experience], durations: Sequence[Durations] = ()
) -> dict[str, pa.Table]:
    """`events` by basis, transition and class, and the `levels` of each class. `durations` are the histories'."""
    events, levels = [_EVENTS.to_frame()], [_LEVELS.to_frame()]
    for experience in (each for each in experiences if len(each.people)):
        classes = _Classes(study, bases, experience, durations if experience.population == "people" else ())
        levels += [_laid_out(frame, _LEVELS, experience.population) for frame in classes.levels()]
        for basis in (each for each in bases if each.population == experience.population):
            tasks = zip(experience.at_risk, basis.rates_at_risk(experience), strict=True)
            frames = chain.from_iterable(in_parallel(partial(classes.events, basis.name), tasks))
            events += [_laid_out(frame, _EVENTS, experience.population) for frame in frames]
    return {"events": pl.concat(events).to_arrow(), "levels": pl.concat(levels).to_arrow()}


def _laid_out(frame: pl.DataFrame, schema: pl.Schema, population: Population) -> pl.DataFrame:
    absent = {name: pl.lit(None) for name in schema if name not in frame}
    return frame.with_columns(**absent | {"population": pl.lit(population)}).select(schema.names()).cast(schema)


def rating_factors(bases: Sequence[Basis], attribute: str | None, population: Population) -> list[str]:
    """The covariates that any basis of the population reads, but for the protected attribute."""
    names = (name for basis in bases if basis.population == population for name in basis.variables)
    return [name for name in dict.fromkeys(names) if name != attribute]


@dataclass(frozen=True)
class _Crossing:
    """Classes that share out all people, or all cells. `dimensions` have each class's level."""

    dimensions: dict[str, Categories]
    members: sparse.csc_array

    @classmethod
    def of(cls, dimensions: dict[str, Categories]) -> "_Crossing":
        shape = [len(column.levels) for column in dimensions.values()]
        combinations = np.ravel_multi_index([column.codes for column in dimensions.values()], shape)
        occurring, classes, _ = renumber(combinations)
        codes = np.unravel_index(occurring, shape)
        layout = np.ones(len(classes)), classes, np.arange(len(classes) + 1, dtype=np.int32)
        return cls(
            {name: Categories(each, dimensions[name].levels) for name, each in zip(dimensions, codes, strict=True)},
            sparse.csc_array(layout, (len(occurring), len(classes))),
        )

    def sums(self, figures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The classes that have any experience, and their sums."""
        sums = self.members @ figures
        classes = np.flatnonzero(sums.any(axis=1))
        return classes, sums[classes]


def _crossings(dimensions: dict[str, Categories]) -> Iterator[_Crossing]:
    """Dimensions with few levels are crossed, so that one pass over the people serves them all."""
    batch: dict[str, Categories] = {}
    for name, column in dimensions.items():
        if batch and prod(len(each.levels) for each in (*batch.values(), column)) > _MOST_CROSSED_LEVELS:
            yield _Crossing.of(batch)
            batch = {}
        batch[name] = column
    if batch:
        yield _Crossing.of(batch)


class _Classes:
    """Of one population: the crossings of its people, those of its cells, any inferred groups, and its durations."""

    def __init__(
        self, study: FitSettings, bases: Sequence[Basis], experience: Experience, durations: Sequence[Durations]
    ) -> None:
        self._study, self._experience = study, experience.by_episode
        self._of_people = list(_crossings(_person_dimensions(study, bases, experience)))
        self._of_cells = list(_crossings(_clock_dimensions(study, experience)))
        groups = GroupEstimates(study, experience).unbiased_memberships()
        self._groups = replace(groups, chances=experience.of_episodes(groups.chances))
        # A study's own column keeps its name.
        taken = rating_factors(bases, study.attribute, experience.population)
        self._durations = {f"{each.name} (observed)" if each.name in taken else each.name: each for each in durations}

    def levels(self) -> Iterator[pl.DataFrame]:
        crossings = [each.dimensions for each in (*self._of_people, *self._of_cells)]
        if self._groups.is_inferred:
            groups = self._groups.groups
            crossings.append({"inferred_group": Categories(np.arange(len(groups)), groups)})
        for name, each in self._durations.items():
            crossings.append({name: Categories(np.arange(len(each.levels)), each.levels)})
        for crossing, dimensions in enumerate(crossings):
            for name, column in dimensions.items():
                frame = pl.DataFrame(
                    {"level": pl.Series(column.levels).gather(column.codes), "level_order": column.codes + 1}
                )
                yield frame.with_row_index("class_index").with_columns(crossing=crossing, dimension=pl.lit(name))

    def events(self, basis: str, task: tuple[Transition, np.ndarray]) -> list[pl.DataFrame]:
        (origin, target), rates = task
        at_risk = self._experience.at_risk[origin, target]
        scales = _scales(self._study, self._experience)
        by_person, by_cell = _sums(self._experience, scales, *at_risk.with_rates(rates))
        figures = _FIGURES[: by_person.shape[1]]
        crossings = [each.sums(by_person) for each in self._of_people] + [each.sums(by_cell) for each in self._of_cells]
        if self._groups.is_inferred:
            # A person counts in each group by a weight, which enters the variance squared.
            weights = self._groups.chances.T
            is_variance = [name.startswith("variance") for name in figures]
            crossings.append(
                (np.arange(len(weights)), np.where(is_variance, weights**2 @ by_person, weights @ by_person))
            )
        crossings += [_by_band(each, (origin, target), scales, at_risk, rates) for each in self._durations.values()]
        names = {"basis": pl.lit(basis), "from_state": pl.lit(origin), "to_state": pl.lit(target)}
        return [
            pl.DataFrame(dict(zip(figures, sums.T, strict=True)), nan_to_null=True).with_columns(
                crossing=crossing, class_index=pl.Series(classes), **names
            )
            for crossing, (classes, sums) in enumerate(crossings)
        ]


def _scales(study: FitSettings, experience: Experience) -> list[np.ndarray]:
    """For each figure that the people allow, what a person's exposure, events, expected or variance count for."""
    people = experience.people
    weights, of_variance = people.weights, study.rates.variance_weights(people.weights)
    scales = [weights, weights, weights, of_variance]
    if experience.population == "people" and (amounts := amounts_of(people, study.experience.amount)) is not None:
        return [*scales, *[weights * amounts] * 3, of_variance * amounts**2]
    if means := amounts_of_cells(people):
        exposed, of_events = means
        return [*scales, exposed, of_events, exposed]
    return scales


def _by_band(
    durations: Durations, transition: Transition, scales: list[np.ndarray], rows: AtRisk, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bands that have any experience, and their sums. The variance of a count is its expectation."""
    if transition not in durations.events:
        return np.empty(0, int), np.empty((0, len(scales)))
    years, events, has_rate = durations.exposure[transition], durations.events[transition], ~np.isnan(rates)
    rates = np.where(has_rate, rates, 0)
    parts = cycle([(years, has_rate), (events, has_rate), (years, rates), (years, rates)])
    sums = np.column_stack(
        [matrix @ (each * scale[rows.person]) for scale, (matrix, each) in zip(scales, parts, strict=False)]
    )
    used = np.flatnonzero(sums.any(axis=1))
    return used, sums[used]


def _sums(
    experience: Experience, scales: list[np.ndarray], rows: AtRisk, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The figures by person and by cell."""
    people, cells = experience.people, len(experience.clock)
    expected = experience.family.expected(rows.exposure, rates)
    values = ([rows.exposure, rows.events, expected, _variance(experience, rates, expected)] * 2)[: len(scales)]
    starts = np.searchsorted(rows.person, np.arange(len(people) + 1, dtype=np.int32)).astype(np.int32)
    by_person, by_cell = np.empty((len(people), len(values))), np.empty((cells, len(values)))
    for column, (each, scale) in enumerate(zip(values, scales, strict=True)):
        matrix = sparse.csr_array((each.astype(float, copy=False), rows.cell, starts), (len(people), cells))
        by_person[:, column], by_cell[:, column] = scale * (matrix @ np.ones(cells)), scale @ matrix
    return by_person, by_cell


def _variance(experience: Experience, rates: np.ndarray, expected: np.ndarray) -> np.ndarray:
    family = experience.family
    if not family.has_dispersion:
        return expected * (1 - expected) if family.name == "binomial" else expected
    (rows,) = experience.at_risk.values()
    unit = rows.exposure * np.abs(rates) ** family.power
    return unit * np.average((rows.events - expected) ** 2 / unit, weights=experience.people.weights)


def _person_dimensions(study: FitSettings, bases: Sequence[Basis], experience: Experience) -> dict[str, Categories]:
    """By episode. A covariate that does not change is banded by person."""
    people, episodes = experience.people, experience.by_episode.people
    names = rating_factors(bases, study.attribute, experience.population)
    covariates = {name: banded(people.covariates.columns[name]) for name in names}
    if experience.changes:
        later = experience.changes.episodes
        covariates = {
            name: banded(later.columns[name]) if name in later.columns else column[later.person]
            for name, column in covariates.items()
        }
    if people.are_cells:
        covariates[AGE.name] = _bands_of_cells(people, study.experience.age_band)
    groups = "recorded_group" if study.protected and study.protected.privacy else "protected_group"
    return covariates | {"overall": Categories(np.zeros(len(episodes), int), ("all",)), groups: episodes.groups}


def _bands_of_cells(cells: People, width: int) -> Categories:
    """A cell lies whole in the band of its mean age. Where cells span several ages, the band is named for those."""
    first, last = (cells.frame[name].to_numpy() for name in ("first_age", "last_age"))
    codes = ((first + last) / 2).astype(int) // width
    labels = [band_label(code * width, width) for code in range(codes.max() + 1)]
    for code in np.unique(codes[last > first]):
        labels[code] = f"{first[codes == code].min():g}-{last[codes == code].max():g}"
    return Categories(codes, tuple(labels))


def _clock_dimensions(study: FitSettings, experience: Experience) -> dict[str, Categories]:
    width, dimensions = study.experience.age_band, {}
    for axis in experience.axes.axes:
        if axis == AGE and experience.people.are_cells:
            continue
        values = experience.clock.numbers(axis.name)
        dimensions[axis.name] = as_categories(values)
        if axis.is_banded:
            labels = tuple(band_label(start, width) for start in range(0, int(values.max()) + 1, width))
            dimensions[axis.name] = Categories(values.astype(int) // width, labels)
    return dimensions


def banded(column: Column) -> Categories:
    """Labels as they are, and numbers with many values in fifths of the people, cut at round figures."""
    if isinstance(column, Categories):
        return column
    known = np.sort(column[~np.isnan(column)])
    if np.count_nonzero(np.diff(known)) < _MOST_NUMBERS_AS_LEVELS:
        return as_categories(column)
    cuts = np.quantile(known, [0.2, 0.4, 0.6, 0.8])
    digits = 2 - int(np.floor(np.log10(np.ptp(cuts) or np.ptp(known))))
    levels = bands(np.round(cuts, digits).tolist())
    codes = np.sum([column >= cut for cut in levels.breaks or ()], axis=0, dtype=np.int16)
    return Categories(np.where(np.isnan(column), -1, codes), levels.levels)
