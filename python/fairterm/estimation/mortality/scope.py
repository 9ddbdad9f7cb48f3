"""Which ages and years are fitted and tested, and whether the table can bear the settings."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from fairterm.core.errors import Problem, listing
from fairterm.study.mortality import MortalitySettings

# Above this age, national rates rest on so few lives that their noise would decide the loadings.
_OLDEST_BY_DEFAULT = 100
# Above this age, a missing rate means that no one was alive; below it, that the data has a hole.
_ALWAYS_POPULATED = 85
_TEST_SHARE = 0.3


@dataclass(frozen=True)
class Scope:
    first_age: int
    last_age: int
    first_year: int
    last_year: int
    train_until: int

    def covers(self) -> pl.Expr:
        in_ages = pl.col("age").is_between(self.first_age, self.last_age)
        return in_ages & pl.col("year").is_between(self.first_year, self.last_year)


def choose_scope(cells: pl.DataFrame, settings: MortalitySettings) -> Scope:
    first_year, last_year = settings.years or _extent(cells["year"])
    in_years = cells.filter(pl.col("year").is_between(first_year, last_year))
    first_age, last_age = settings.ages or _default_ages(in_years if in_years.height else cells)
    years, annuity_years = last_year - first_year + 1, settings.annuity.term - 1
    tested = round(_TEST_SHARE * years)
    if years >= 2 * annuity_years:
        tested = max(tested, annuity_years)
    if settings.forecaster == "backtested" and years >= settings.years_to_backtest:
        tested = min(tested, years - settings.years_to_backtest)
    train_until = last_year - tested if settings.train_until is None else settings.train_until
    return Scope(first_age, last_age, first_year, last_year, train_until)


def _extent(values: pl.Series) -> tuple[int, int]:
    ordered = values.sort()
    return ordered[0], ordered[-1]


def _default_ages(cells: pl.DataFrame) -> tuple[int, int]:
    first, last = _extent(cells["age"])
    has_rate = pl.coalesce("rate", pl.when(pl.col("exposure") != 0).then(pl.col("deaths"))).is_not_null()
    filled = cells.filter(has_rate).group_by("age").agg(count=pl.struct("protected_group", "year").n_unique())
    complete = set(filled.filter(pl.col("count") == cells.n_unique(["protected_group", "year"]))["age"])
    sparse = [age for age in range(max(first, _ALWAYS_POPULATED) + 1, last + 1) if age not in complete]
    unusable = [*sparse, *cells.filter("is_open")["age"].unique()]
    return first, min(last, _OLDEST_BY_DEFAULT, *(age - 1 for age in unusable))


def scope_problems(scope: Scope, cells: pl.DataFrame, settings: MortalitySettings) -> Iterator[Problem]:
    faults = dict(_faults(scope, cells, settings))
    for key, message in faults.items():
        yield Problem(f"mortality.{key}", "unsuitable_setting", message)
    if not faults:
        for problem, message in _remarks(scope, cells, settings):
            yield Problem("mortality", problem, message, "noted")


def _faults(scope: Scope, cells: pl.DataFrame, settings: MortalitySettings) -> Iterator[tuple[str, str]]:
    groups = cells["protected_group"].unique().sort().to_list()
    if settings.blend and set(settings.blend) != set(groups):
        yield "blend", f"`mortality.blend` names {listing(settings.blend)}. Give a share to each of {listing(groups)}."
    for key, asked in (("ages", settings.ages), ("years", settings.years)):
        first, last = _extent(cells[key.removesuffix("s")])
        if asked and (asked[0] < first or asked[1] > last):
            yield key, f"`mortality.{key}` is {list(asked)}, but its {key} run from {first} to {last}. Narrow it."
            return
    inside = cells.filter(scope.covers())
    if absent := sorted(set(groups) - set(inside["protected_group"])):
        yield "ages", f"{listing(absent)} has no row in the ages and years to fit. Change those, or set `groups`."
    if not scope.first_year <= scope.train_until <= scope.last_year:
        span = f"{scope.first_year} to {scope.last_year}"
        yield "train_until", f"`mortality.train_until` is {scope.train_until}. Choose a year from {span}."
        return
    ages, years = max(scope.last_age - scope.first_age + 1, 0), scope.train_until - scope.first_year + 1
    size = f"there are {ages} ages and {years} training years"
    if ages <= settings.factors or years < settings.factors + 2:
        needed = f"{settings.factors} factor(s) need {settings.factors + 1} and {settings.factors + 2}"
        yield "factors", f"{size}, but {needed}. Lower `mortality.factors`, or widen `ages` or `train_until`."
    if min(ages, years) < settings.annuity.term - 1:
        needed = f"an annuity of {settings.annuity.term} payments needs {settings.annuity.term - 1} of each"
        yield "annuity.term", f"{size}, but {needed}. Lower `mortality.annuity.term`, or widen `ages` or `train_until`."


def _remarks(scope: Scope, cells: pl.DataFrame, settings: MortalitySettings) -> Iterator[tuple[str, str]]:
    oldest, tested = _extent(cells["age"])[1], scope.last_year - scope.train_until
    if settings.ages is None and scope.last_age < oldest:
        yield "ages_assumed", f"ages {scope.first_age} to {scope.last_age} are fitted. To choose, set `mortality.ages`."
    if settings.train_until is None:
        yield "test_years_assumed", f"the years after {scope.train_until} test the fit. To choose, set `train_until`."
    for age in cells.filter(scope.covers() & pl.col("is_open"))["age"].unique().sort():
        yield "open_age_fitted", f"the open age {age}+ is fitted as the age {age}. To leave it out, lower `ages`."
    if tested < settings.annuity.term - 1:
        lacking = "annuity errors" if tested else "errors"
        yield (
            "few_test_years",
            f"{tested} test year(s) are too few to measure {lacking}. For those, lower `train_until`.",
        )
