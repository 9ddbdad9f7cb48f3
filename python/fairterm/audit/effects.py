"""Each covariate's fitted effect under any rate model: its partial dependence, as a ratio of rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from fairterm.audit.effect_grids import Points, points_of
from fairterm.basis.basis import Basis
from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE
from fairterm.core.covariates import Categories, Column, Covariates
from fairterm.core.errors import InputError
from fairterm.core.labels import Transition
from fairterm.core.rows import arrow_table
from fairterm.experience.data import Experience
from fairterm.study.parts import PricingSettings
from fairterm.valuation.uncertainty import drawn, interval

_SCHEMA = (
    dict.fromkeys(["basis", "from_state", "to_state", "covariate", "level"], pa.string())
    | {"level_order": pa.int32(), "value": pa.float64(), "is_reference": pa.bool_()}
    | dict.fromkeys(["rate_ratio", "lower", "upper"], pa.float64())
)
# The people from whom the values are chosen, the rows at risk that are averaged over, and those under each draw.
_PEOPLE, _ROWS, _DRAWN_ROWS = 20_000, 500, 20


@dataclass(frozen=True)
class _Sample:
    """Rows at risk of one transition, drawn by their exposure."""

    transition: Transition
    people: Covariates
    cells: Covariates

    def first(self, count: int) -> "_Sample":
        return _Sample(self.transition, self.people[:count], self.cells[:count])

    def at(self, name: str, values: Column) -> "_Sample":
        """Every row at the first value, then every row at the second, and so on."""
        value, row = np.divmod(np.arange(len(values) * len(self.people)), len(self.people))
        people, cells, column = self.people[row], self.cells[row], {name: values[value]}
        if name in cells.columns:
            return _Sample(self.transition, people, cells.with_columns(column))
        return _Sample(self.transition, people.with_columns(column), cells)

    def rates(self, basis: Basis, people: Covariates) -> np.ndarray:
        """`people` are its own, once or once for each draw."""
        rows = np.arange(len(people))
        with np.errstate(all="ignore"):
            return basis.schedules([self.transition], people, self.cells)[0](rows % len(self.cells), rows)


def effect_table(
    study: PricingSettings, bases: Sequence[Basis], experiences: Sequence[Experience], fewest: int, codes: Sequence[str]
) -> pa.Table:
    """No value is shown that fewer than `fewest` people have or pass. `codes` are numbers that serve as labels."""
    rows: list[tuple[object, ...]] = []
    for experience in (each for each in experiences if len(each.people)):
        own = [each for each in bases if each.population == experience.population and each.can_meet(experience)]
        rows += _rows(study, own, experience, fewest, codes) if own else []
    return arrow_table(_SCHEMA, rows)


def _rows(
    study: PricingSettings, bases: Sequence[Basis], experience: Experience, fewest: int, codes: Sequence[str]
) -> Iterator[tuple[object, ...]]:
    random = np.random.default_rng([study.seed, 2])
    if len(experience.people) > _PEOPLE:
        experience = experience.of_people(random.permutation(len(experience.people)) < _PEOPLE)
    people, episodes = experience.people, experience.by_episode
    sizes = people.sizes if people.are_cells else np.ones(len(people))
    covariates, clock = episodes.people.covariates, experience.clock
    read = {basis.name: [*basis.model.clock_variables, *basis.model.variables] for basis in bases}
    names = [name for name in dict.fromkeys(name for each in read.values() for name in each) if name != study.attribute]
    for transition, rows in episodes.at_risk.items():
        person = experience.at_risk[transition].person
        exposure = rows.exposure * people.weights[person]
        if not exposure.sum() > 0:
            continue
        chosen = rows[random.choice(len(exposure), _ROWS, p=exposure / exposure.sum())]
        sample = _Sample(transition, covariates[chosen.person], clock[chosen.cell])
        for name in (name for name in names if name in clock.columns or name in covariates.columns):
            is_axis = name in clock.columns
            column = clock.columns[name][rows.cell] if is_axis else covariates.columns[name][rows.person]
            is_discrete = name in ((POLICY_YEAR.name, TIME_IN_STATE.name) if is_axis else codes)
            points = points_of(column, person, exposure, sizes, fewest, is_discrete)
            for basis in (each for each in bases if name in read[each.name] and len(points.values) > 1):
                for row in _effect(study, basis, sample, name, points, name in codes):
                    yield basis.name, *transition, name, *row


def _effect(
    study: PricingSettings, basis: Basis, sample: _Sample, name: str, points: Points, is_code: bool
) -> Iterator[tuple[object, ...]]:
    """No price rests on an effect, so a value at which the basis has no rate is left out."""
    values, orders = points.values, np.arange(len(points.values))
    try:
        rates = _rates_at(basis, sample, name, values)
    except InputError:
        orders = np.array([each for each in orders if _has_rates(basis, sample, name, values[each : each + 1])], int)
        if points.reference not in orders:
            return
        values = values[orders]
        rates = _rates_at(basis, sample, name, values)
    reference = orders.tolist().index(points.reference)
    ratios = _ratios(rates, len(values), reference)
    few = sample.first(_DRAWN_ROWS).at(name, values)
    draws = drawn(study, basis, few.people, few.rates)
    of_draws = (
        None if draws is None else np.array(list(map(partial(_ratios, count=len(values), reference=reference), draws)))
    )
    labels = points.labels
    for index, (order, *figures) in enumerate(zip(orders, ratios, *interval(study, ratios, of_draws), strict=True)):
        if np.isfinite(figures[0]):
            number = None if isinstance(values, Categories) or is_code else values[index]
            yield labels[order], order + 1, number, index == reference, *np.where(np.isfinite(figures), figures, np.nan)


def _rates_at(basis: Basis, sample: _Sample, name: str, values: Column) -> np.ndarray:
    moved = sample.at(name, values)
    return moved.rates(basis, moved.people)


def _has_rates(basis: Basis, sample: _Sample, name: str, values: Column) -> bool:
    try:
        _rates_at(basis, sample, name, values)
    except InputError:
        return False
    return True


def _ratios(rates: np.ndarray, count: int, reference: int) -> np.ndarray:
    """By value, the geometric mean of each row's rate over its rate at the reference, where it has both."""
    by_value = rates.reshape(count, -1)
    with np.errstate(all="ignore"):
        logs = np.log(by_value / by_value[reference])
        is_known = np.isfinite(logs)
        return np.exp(np.where(is_known, logs, 0).sum(axis=1) / is_known.sum(axis=1))
