"""The columns that say where the clocks stand: when a state or a policy began, and how far an applicant has got."""

from itertools import combinations

import polars as pl

from fairterm.core.clock import DAYS_A_YEAR, DECLARATIONS, POLICY_YEAR, TIME_IN_STATE
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import header_key
from fairterm.core.limits import PRICING_AGE
from fairterm.inputs.needs import Needs
from fairterm.inputs.reader import ColumnReader
from fairterm.study.clocks import UNITS_A_YEAR, Clocks, TimeUnit

ENTRY_COLUMNS = ["entered_date", "entered_age"]
ISSUE_COLUMNS = ["issue_date", "issue_age"]
# Between dates, the other units are counted in calendar months.
DAYS_A_UNIT: dict[TimeUnit, int] = {"days": 1, "weeks": 7}
# Two ages that are written with two decimals can be this far from the time between them.
_ROUNDED_AGES = 0.011


def entry_columns(reader: ColumnReader) -> dict[str, pl.Series]:
    """Of spells."""
    ages = reader.numbers("entered_age")
    has_column = pl.repeat(any(map(reader.has, ENTRY_COLUMNS)), len(ages), eager=True)
    return {"entered_date": reader.dates("entered_date"), "entered_age": ages, "has_entry_column": has_column}


def issue_columns(reader: ColumnReader) -> dict[str, pl.Series]:
    """Of people. A date counts before an age."""
    dates, ages = reader.dates("issue_date"), reader.numbers("issue_age")
    undated = ages.filter(dates.is_null())
    if undated.has_nulls() and any(map(reader.has, ISSUE_COLUMNS)):
        message = (
            f"{undated.null_count():,} row(s) give no issue, so their policy years count from the history's start."
        )
        reader.note("issue_date", "issue_assumed", message)
    if undated.count() and reader.has("birth_date") and (undated == undated.floor()).all():
        message = (
            "issue_age is read as an exact age, so policy years begin on birthdays. If they do not, add issue_date."
        )
        reader.note("issue_age", "issue_on_birthday", message)
    return {"issue_date": dates, "issue_age": ages}


def applicant_clock_names(clocks: Clocks, needs: Needs) -> list[str]:
    """The optional columns of applicants."""
    return [axis.name for axis in clocks.axes] + ([*ENTRY_COLUMNS, "issue_date"] if needs.prices_time_in_state else [])


def applicant_clocks(
    reader: ColumnReader, clocks: Clocks, needs: Needs, states: pl.Series, first_state: str
) -> dict[str, pl.Series]:
    """Each clock at issue. A row that cannot be priced has a `clock_problem`, whose cause is its `clock_fault`."""
    ages = reader.numbers("issue_age")
    rows = pl.DataFrame({"issue_age": ages, "state": states})
    rows = rows.with_columns(years_in_state=pl.lit(None, pl.Float64), issue_policy_year=pl.lit(None, pl.Float64))
    faults: dict[str, pl.Series] = {}
    if needs.prices_time_in_state:
        years, faults["bad_time_in_state"] = _time_in_state(reader, clocks, rows, first_state)
        is_assumed = years.is_null() & faults["bad_time_in_state"].is_null()
        if count := (is_assumed & ((states != first_state) | (first_state in needs.timed_states))).sum():
            remedy = "time_in_state" if clocks.time_in_state else "entered_age"
            message = (
                f"{count:,} applicant(s) are priced as if their state began at issue. If it did not, give {remedy}."
            )
            reader.note(TIME_IN_STATE.name, "entry_assumed", message)
        if not reader.has("issue_state") and first_state not in needs.timed_states and (count := (years > 0).sum()):
            message = (
                f"{count:,} applicant(s) have a time in state but no issue_state, and are priced in {first_state!r}. "
                "If they are claimants, add issue_state."
            )
            reader.note("issue_state", "state_assumed", message)
        rows = rows.with_columns(years_in_state=years.fill_null(0.0))
    if clocks.policy_year:
        years, faults["bad_policy_year"] = _policy_year(reader)
        rows = rows.with_columns(issue_policy_year=years)
    none = reader.nulls("fault", pl.String())
    rows = rows.with_columns(
        clock_problem=pl.coalesce(
            *(pl.when(each.is_not_null()).then(pl.lit(name)) for name, each in faults.items()), none
        ),
        clock_fault=pl.coalesce(*faults.values(), none),
        issue_age=_counted_age(pl.col("issue_age"), clocks.age_shift),
    )
    return rows.drop("state").to_dict()


def note_unread_times(reader: ColumnReader, needs: Needs) -> None:
    """For a study whose products count time in claim, where a claimant would pass for a new one."""
    offered = [TIME_IN_STATE.name, *([] if needs.prices_time_in_state else ENTRY_COLUMNS)]
    header = set(map(header_key, reader.table.header))
    columns = ((name, reader.source.column_for(name)) for name in offered if not reader.has(name))
    if unread := [name for name, theirs in columns if theirs and header_key(theirs) in header]:
        message = (
            f"{listing(unread)} is not read, so it does not count as time in claim. To have it count, declare its "
            f"unit with {DECLARATIONS[TIME_IN_STATE.name]}."
        )
        reader.note(unread[0], "time_in_state_not_read", message)


def _counted_age(age: pl.Expr, shift: float) -> pl.Expr:
    """A whole age is already counted in the study's way. An impossible one stays as it is, to be named."""
    return pl.when((age != age.floor()) & age.is_between(0, 120)).then((age + shift).floor()).otherwise(age)


def _policy_year(reader: ColumnReader) -> tuple[pl.Series, pl.Series]:
    years = reader.numbers(POLICY_YEAR.name)
    if not reader.has(POLICY_YEAR.name):
        years = years.fill_null(1.0)
    fault = (
        pl.when(years.is_null())
        .then(pl.lit("policy_year is blank, where a new policy has 1"))
        .when((years != years.floor()) | ~years.is_between(1, PRICING_AGE))
        .then(pl.lit(f"policy_year is no whole number from 1 to {PRICING_AGE}"))
    )
    return years, pl.select(fault).to_series()


def _time_in_state(
    reader: ColumnReader, clocks: Clocks, rows: pl.DataFrame, first_state: str
) -> tuple[pl.Series, pl.Series]:
    """The years, from the most exact column that a row fills, and its fault."""
    unit = clocks.time_in_state.unit if clocks.time_in_state else "days"
    age, entered_age, entered = rows["issue_age"], reader.numbers("entered_age"), reader.dates("entered_date")
    has_stated = clocks.time_in_state is not None and reader.has(TIME_IN_STATE.name)
    if entered.count() and not (reader.has("issue_date") or reader.has("entered_age") or has_stated):
        raise InputError(
            f"{reader.table.name} has an entered_date but no issue_date, the day on which to price. "
            "Add it, or ignore the column with columns: {entered_date: null}."
        )
    issued = reader.dates("issue_date") if entered.count() else entered
    stated = _stated_times(reader, unit) if has_stated else reader.nulls("stated", pl.Float64())
    is_whole = age == age.floor()
    # Each way to tell the years, with how far rounding may have moved it.
    ways: dict[str, tuple[pl.Series, pl.Series | float]] = {
        TIME_IN_STATE.name: (stated / UNITS_A_YEAR[unit], 1 / UNITS_A_YEAR[unit]),
        "entered_date": (_years_between(entered, issued, in_days=unit in DAYS_A_UNIT), 1e-9),
        "entered_age": (age - entered_age, is_whole.cast(pl.Float64) + _ROUNDED_AGES),
    }
    years = pl.select(pl.coalesce(each for each, _ in ways.values())).to_series()
    is_by_age = stated.is_null() & ways["entered_date"][0].is_null() & entered_age.is_not_null()
    has_column = has_stated or any(map(reader.has, ENTRY_COLUMNS))
    faults = {
        "time_in_state is negative": stated < 0,
        "entered_date is after issue_date": entered > issued,
        "entered_age needs an exact issue_age, not a whole age next birthday": (
            is_by_age & is_whole & (clocks.age.birthday == "next")
        ),
        "entered_age is above issue_age, which may have a fraction": is_by_age & (entered_age > age),
        "the state began before birth": (years > age + 1) | (entered_age < 0),
        **{
            f"{one} and {other} disagree": (ways[one][0] - ways[other][0]).abs() > ways[one][1] + ways[other][1]
            for one, other in combinations(ways, 2)
        },
        "there is an entered_date but no issue_date": years.is_null() & entered.is_not_null(),
        "the time in state is blank, where a state that begins at issue has 0": (
            years.is_null() & (rows["state"] != first_state) & has_column
        ),
    }
    return years, pl.select(pl.coalesce(pl.when(each).then(pl.lit(said)) for said, each in faults.items())).to_series()


def _stated_times(reader: ColumnReader, unit: str) -> pl.Series:
    name = TIME_IN_STATE.name
    times = reader.numbers(name, any_unit=True)
    if reader.found.units.get(name, unit) != unit:
        cause = f"is not in {unit}, the unit of `clocks.time_in_state`. Write it as a plain number of {unit}."
        reader.reject(name, "wrong_unit", times.is_not_null(), cause)
    return times


def _years_between(earlier: pl.Series, later: pl.Series, in_days: bool) -> pl.Series:
    """By days or by calendar months, as included_people.sql counts them."""
    start, end = pl.col("start"), pl.col("end")

    def months_on(months: pl.Expr) -> pl.Expr:
        return start.dt.offset_by(pl.format("{}mo", months))

    years = (end - start).dt.total_days() / DAYS_A_YEAR
    if not in_days:
        apart = 12 * (end.dt.year() - start.dt.year()) + end.dt.month() - start.dt.month()
        completed = apart - (months_on(apart) > end).cast(pl.Int32)
        opens, closes = months_on(completed), months_on(completed + 1)
        years = (completed + (end - opens).dt.total_days() / (closes - opens).dt.total_days()) / 12
    return pl.DataFrame({"start": earlier, "end": later}).select(years).to_series()
