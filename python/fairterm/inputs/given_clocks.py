"""The clock in a given table of rates: its ages and how they are counted, its policy years and its times in state."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from math import ceil, floor

import polars as pl

from fairterm.core import limits
from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import number_label, transition_label
from fairterm.inputs.given_ages import ANY_AGE, listed_ages, shifted
from fairterm.inputs.rate_units import CurveKey
from fairterm.inputs.reader import ColumnReader
from fairterm.study.clocks import AGE_SHIFTS, Birthday, Clocks, PolicyYearClock, TimeInStateClock


def table_ages(reader: ColumnReader, columns: Sequence[str], keys: Sequence[CurveKey]) -> list[range]:
    """The attained ages of each row. In a table by duration, a transition may leave all blank, which means any age.

    `columns` are those that select by no covariate.
    """
    name = "age_from" if reader.has("age_from") else "age"
    if reader.has("age") and reader.has("age_from"):
        raise InputError(f"{reader.table.name} has `age` and `age_from`. Ignore one: columns: {{age: null}}.")
    is_by_duration = any(reader.has(axis.name) and axis.name in columns for axis in (POLICY_YEAR, TIME_IN_STATE))
    if not reader.has(name) and not is_by_duration:
        raise InputError(
            f"{reader.table.name} has no column 'age'.{suggestion('age', reader.table.header)} Its columns are "
            f"{listing(reader.table.header, 30)}. If it has another name, map it: columns: {{age: their name}}."
        )
    ages = listed_ages(reader, name)
    if reader.has("issue_age"):
        name, ages = "issue_age", _attained(reader, ages, keys)
    is_listed = pl.Series([each is not None for each in ages], dtype=pl.Boolean)
    by_age = _any_within([key.transition for key in keys], is_listed) if is_by_duration else True
    reader.reject(name, "missing_value", ~is_listed & by_age, "is missing. Fill it in, or delete the row.")
    reader.raise_if_stopped()
    return [each or ANY_AGE for each in ages]


def _attained(reader: ColumnReader, ages: list[range | None], keys: Sequence[CurveKey]) -> list[range | None]:
    """Of a table by issue age. An ultimate rate without an attained age follows the last select year of its row."""
    years = {key[:3] for key in keys}
    is_after_gap = pl.Series([key.policy_year > 1 and (*key[:2], key.policy_year - 1) not in years for key in keys])
    cause = "follows a policy year that the table skips. A table by issue age needs every year of its select period."
    reader.reject(POLICY_YEAR.name, "year_skipped", is_after_gap, cause)
    reached = [
        issued and shifted(issued, key.policy_year - 1)
        for issued, key in zip(listed_ages(reader, "issue_age"), keys, strict=True)
    ]
    is_ultimate = reader.numbers(POLICY_YEAR.name).is_null()
    differs = pl.Series([bool(one and other and one != other) for one, other in zip(ages, reached, strict=True)])
    cause = "is not the issue age plus the policy years that have passed. Correct it, or set columns: {age: null}."
    reader.reject("age", "ages_disagree", differs & ~is_ultimate, cause)
    reader.raise_if_stopped()
    if (assumed := is_ultimate & pl.Series([each is None for each in ages])).any():
        passed = keys[assumed.arg_true()[0]].policy_year - 1
        message = f"each ultimate rate is read as that of the issue age plus {passed}. If it is not, add the attained"
        reader.note("age", "ultimate_age_assumed", f"{message} age as the column `age`.")
    if not is_ultimate.any():
        last = max(key.policy_year for key in keys)
        message = f"it has no ultimate rates, so those of policy year {last} hold on, by attained age."
        reader.note(POLICY_YEAR.name, "no_ultimate_rates", message)
    return [attained or own for attained, own in zip(ages, reached, strict=True)]


def curve_starts(
    reader: ColumnReader, clocks: Clocks, selected: Sequence[Hashable], by_policy_year: bool
) -> list[tuple[int, float]]:
    """The policy year and the time in state from which each row holds. `selected` is its transition and levels."""
    years, times = [1] * len(selected), [0.0] * len(selected)
    if by_policy_year:
        years = _policy_years(reader, clocks.policy_year, selected)
    if clocks.time_in_state:
        times = _times(reader, clocks.time_in_state, list(zip(selected, years, strict=True)))
    return list(zip(years, times, strict=True))


def recounted(
    reader: ColumnReader, curves: Mapping[CurveKey, dict[int, float]], birthday: Birthday | None, clocks: Clocks
) -> dict[CurveKey, dict[int, float]]:
    """By the study's count of age. A year of age that straddles two of the table's has the mean of their forces."""
    if birthday is None or birthday == clocks.age.birthday or not curves:
        return {}
    shift, wanted = AGE_SHIFTS[birthday], clocks.age.birthday
    steps = {floor(shift - clocks.age_shift), ceil(shift - clocks.age_shift)}
    converted: dict[CurveKey, dict[int, float]] = defaultdict(dict)
    for key, rates in curves.items():
        for age in sorted({listed - step for listed in rates for step in steps}):
            # No one is ever aged 0 next birthday, so the first year of life may overlap only one of the table's.
            overlapped = [age + step for step in steps if age + step + 1 > shift]
            if age + 1 > clocks.age_shift and overlapped and all(each in rates for each in overlapped):
                converted[key][age] = sum(rates[each] for each in overlapped) / len(overlapped)
        if key not in converted:
            raise InputError(
                f"{reader.table.name}: {transition_label(key.transition)} cannot be converted to age {wanted} birthday "
                f"without two neighbouring ages. Add them, or set clocks: {{age: {{birthday: {birthday}}}}}."
            )
    key = next(iter(curves))
    before, after = (f"{min(each[key])} to {max(each[key])}" for each in (curves, converted))
    message = f"its ages are converted from {birthday} to {wanted} birthday, so that {before} become {after}."
    reader.note("age", "ages_converted", message)
    return converted


def _policy_years(reader: ColumnReader, clock: PolicyYearClock | None, selected: Sequence[Hashable]) -> list[int]:
    """A blank is the ultimate rate, which holds after the last year listed."""
    name = POLICY_YEAR.name
    listed = reader.numbers(name)
    cause = "is no policy year, as those count 1, 2, 3 and so on. If the table counts durations from 0, add 1."
    reader.reject(name, "bad_policy_year", (listed % 1 != 0) | ~listed.is_between(1, limits.PRICING_AGE), cause)
    reader.raise_if_stopped()
    cause = "is in a curve that has no rates for policy year 1. Add them."
    reader.reject(name, "no_first_year", listed.is_not_null() & ~_any_within(selected, listed == 1), cause)
    years = listed.fill_null(_greatest_within(selected, listed).fill_null(0) + 1).cast(int)
    last = max(years)
    if clock is None and last > 1:
        raise InputError(
            f"{reader.table.name} goes by policy year, which the study does not count. "
            f"Set clocks: {{policy_year: {{last: {last}}}}}."
        )
    if clock and last > clock.last:
        cause = (
            f"stands for a policy year after the study's last, {clock.last}. Set `clocks.policy_year.last` to {last}."
        )
        reader.reject(name, "beyond_last_year", years > clock.last, cause)
    reader.raise_if_stopped()
    return years.to_list()


def _times(reader: ColumnReader, clock: TimeInStateClock, selected: Sequence[Hashable]) -> list[float]:
    name = TIME_IN_STATE.name
    listed = reader.numbers(name, any_unit=True)
    if reader.found.units.get(name, clock.unit) != clock.unit:
        cause = f"is not in {clock.unit}, the unit of `clocks.time_in_state`. Convert it, or change that unit."
        reader.reject(name, "wrong_unit", listed.is_not_null(), cause)
    reader.reject(name, "bad_time_in_state", listed < 0, "is negative. Give the time at which the band begins.")
    reader.raise_if_stopped()
    cause = "is in a curve that has no rates from 0. Give the time at which each band begins, and not its end."
    reader.reject(name, "no_first_band", listed.is_not_null() & ~_any_within(selected, listed == 0), cause)
    cause = "is missing, though this transition has rates by time in state. Give the time at which the band begins."
    reader.reject(name, "missing_value", listed.is_null() & _any_within(selected, listed.is_not_null()), cause)
    reader.raise_if_stopped()
    bands = ", ".join(map(number_label, sorted({*clock.bands, *listed.drop_nulls()} - {0})))
    cause = (
        f"begins none of the study's bands. If it is in {clock.unit}, set `clocks.time_in_state.bands` to [{bands}]."
    )
    reader.reject(name, "unknown_band", ~listed.is_in(clock.lower_bounds), cause)
    reader.raise_if_stopped()
    return listed.fill_null(0.0).to_list()


def _greatest_within(keys: Sequence[Hashable], values: pl.Series) -> pl.Series:
    """For each row, the greatest among the rows that share its key."""
    codes: dict[Hashable, int] = {}
    frame = pl.DataFrame({"key": [codes.setdefault(key, len(codes)) for key in keys], "value": values})
    return frame.select(pl.col("value").max().over("key")).to_series()


def _any_within(keys: Sequence[Hashable], holds: pl.Series) -> pl.Series:
    return _greatest_within(keys, holds.fill_null(False))
