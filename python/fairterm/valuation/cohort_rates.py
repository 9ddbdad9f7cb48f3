"""A basis's rates for people as they age from issue. An absent or runaway rate is an error, never a price."""

from collections.abc import Iterator

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.basis.ranges import outside_sentences
from fairterm.core import limits
from fairterm.core.clock import AGE, POLICY_YEAR, TIME_IN_STATE, YEAR
from fairterm.core.covariates import Covariates, Rows
from fairterm.core.errors import InputError
from fairterm.core.labels import number_label, transition_label
from fairterm.study.parts import CoverSettings
from fairterm.study.products import Closure

_REMEDIES = {
    "extend": "Add that age, or narrow the ages priced. Before the first age or after the last, the product's "
    "`closure: hold` keeps the nearest rate. A table's `between_ages` fills the ages that it skips.",
    "hold": "Add that age: `closure: hold` does not fill the ages that a table skips, but holds only beyond its ends. "
    "To fill them, set the table's `between_ages` to hold, nearest or interpolate.",
    "straight": "Add that age, or narrow the ages priced: `closure: straight` goes on from a fitted curve, and takes a "
    "table as it is given. `closure: hold` keeps a table's nearest rate, and its `between_ages` fills the "
    "ages that it skips.",
}
_PROFILE_REMEDY = (
    "Add that age, or narrow the profile's `issue_age` and `max_age`: a product's `closure` does not apply here, but "
    "the profile can have its own."
)


def issue_year(study: CoverSettings, basis: Basis) -> int:
    year = study.issue_year or basis.last_year
    if year is None:
        raise InputError(f"basis {basis.name!r} depends on the calendar year. Set `issue_year`, or a pool's `year`.")
    return year


class CohortRates:
    """For each person's first `years` policy years, which are counted from 0.

    `closure` is the product's, or the profile's. Under `hold`, a rate beyond the observed ages is that of the nearest
    observed age, and each curve of a table has its own.
    """

    def __init__(
        self,
        study: CoverSettings,
        basis: Basis,
        people: Covariates,
        years: np.ndarray,
        closure: Closure,
        of_profile: bool = False,
    ) -> None:
        self._study, self._basis, self._people, self._closure = study, basis, people, closure
        self._of_profile = of_profile
        issue_ages, policy_years, self._cohort = _cohorts(people)
        longest = np.zeros(len(issue_ages), int)
        np.maximum.at(longest, self._cohort, years)
        elapsed = np.minimum(np.arange(longest.max(initial=0) + 1), np.maximum(longest - 1, 0)[:, None])
        at_issue: dict[str, np.ndarray | int] = {AGE.at_issue: issue_ages, POLICY_YEAR.at_issue: policy_years}
        if basis.uses_year:
            at_issue[YEAR.at_issue] = issue_year(study, basis)
        values = basis.clock.after(at_issue, elapsed)
        if closure == "hold":
            basis = basis.with_model(basis.model.held())
            if basis.model.observed_ages:
                values[AGE.name] = np.clip(values[AGE.name], *basis.model.observed_ages)
        elif closure == "straight":
            basis = basis.straightened()
        bands = basis.bands
        values[TIME_IN_STATE.name] = np.array(bands)[:, None, None]
        self._clock, cells = basis.clock.distinct_cells(values)
        # By year, band and cohort.
        self._cells = np.broadcast_to(cells, (len(bands), *elapsed.shape)).transpose(2, 0, 1).copy()
        self._bands = [len(bands) if origin in basis.timed_states else 1 for origin, _ in study.transition_list]
        self._schedules = basis.schedules(study.transition_list, people, self._clock)

    def at(self, year: int, rows: Rows) -> np.ndarray:
        """By transition and person, of a basis whose rates do not depend on time in state."""
        assert not self._basis.timed_states
        return np.vstack(self.by_band(year, rows))

    def by_band(self, year: int, rows: Rows) -> list[np.ndarray]:
        """For each transition, by band of time in state and person. One that does not depend on it has one band."""
        cohorts = self._cohort[rows]
        cells = self._cells[year][:, cohorts[0] if len(cohorts) and cohorts.min() == cohorts.max() else cohorts]
        with np.errstate(over="ignore", invalid="ignore"):
            rates = [
                np.array([schedule(of_band, rows) for of_band in cells[:bands]])
                for schedule, bands in zip(self._schedules, self._bands, strict=True)
            ]
        for index, own in enumerate(rates):
            if not own.max(initial=0) <= limits.RATE_PER_YEAR:
                raise self._unusable(index, year, rows, own)
        return rates

    def each_year(self, first: int, years: np.ndarray, factors: np.ndarray) -> Iterator[list[np.ndarray]]:
        """`by_band` for the people from `first` on, while their `years` last; those with the most come first.

        `factors` multiply the rates, by transition and person. A year without anyone ends the series.
        """
        is_scaled = (factors != 1).any()
        for year in range(years.max() + 1):
            rated = int((years > year).sum())
            rates = self.by_band(year, slice(first, first + rated))
            yield [each * factor[:rated] for each, factor in zip(rates, factors, strict=True)] if is_scaled else rates

    def _unusable(self, index: int, year: int, rows: Rows, rates: np.ndarray) -> InputError:
        band, position = (int(each) for each in np.argwhere(~(rates <= limits.RATE_PER_YEAR))[0])
        cell, who = self._cells[year, band, self._cohort[rows][position]], self._people.ids[rows][position]
        axes = [name for name in self._clock.columns if name != YEAR.name]
        where = " and ".join(f"{name} {number_label(self._clock.numbers(name)[cell])}" for name in axes)
        place = f"{transition_label(self._study.transition_list[index])} at {where} for {self._people.noun} {who!r}"
        if np.isnan(rates[band, position]):
            remedy = _PROFILE_REMEDY if self._of_profile and self._closure == "extend" else _REMEDIES[self._closure]
            return InputError(f"basis {self._basis.name!r} has no rate of {place}. {remedy}")
        person = self._people[np.arange(len(self._people))[rows][[position]]]
        return InputError(
            f"basis {self._basis.name!r} gives {place} a rate of {rates[band, position]:.3g} a year, above the limit "
            f"of {limits.RATE_PER_YEAR:,}. {self._cause(person, int(self._clock.numbers(AGE.name)[cell]))}"
        )

    def _cause(self, person: Covariates, age: int) -> str:
        owner = "profile" if self._of_profile else "product"
        if outside := list(outside_sentences(self._basis.ranges or (), person)):
            remedy = "" if self._of_profile else ", or give the product `outside_range: decline`"
            return f"{' '.join(outside)} Check the value and its units{remedy}."
        of_person = "Check that person's covariates and their units"
        observed = self._basis.observed_ages(person)
        if observed is None:
            return f"{of_person}, and how the formula extrapolates to that age."
        (youngest, oldest), is_straight = observed[0], self._closure == "straight"
        others = "" if is_straight else "`closure: straight` or "
        if self._closure != "hold" and not youngest <= age <= oldest:
            ages = "lower its `max_age`" if age > oldest else "raise the youngest issue age"
            return (
                f"The data cover ages {youngest} to {oldest}, and the formula runs away beyond them. Give the {owner} "
                f"{others}`closure: hold`, or {ages}."
            )
        thin = "" if is_straight else f" If few were observed at that age, give the {owner} `closure: straight`."
        return f"{of_person}.{thin}" if self._basis.variables else f"Simplify the formula's terms in age.{thin}"


def _cohorts(people: Covariates) -> tuple[np.ndarray, np.ndarray | int, np.ndarray]:
    """The issue age and policy year of each group that shares its clock, as columns, and each person's group."""
    ages = people.numbers(AGE.at_issue).astype(int)
    if POLICY_YEAR.at_issue not in people.columns:
        distinct, cohort = np.unique(ages, return_inverse=True)
        return distinct[:, None], 1, cohort
    pairs = np.column_stack([ages, people.numbers(POLICY_YEAR.at_issue).astype(int)])
    distinct, cohort = np.unique(pairs, axis=0, return_inverse=True)
    return distinct[:, :1], distinct[:, 1:], cohort.ravel()
