"""Rates by time in state and by policy year."""

from collections.abc import Iterator

import polars as pl

from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE
from fairterm.pipeline.connections import WORKING
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure
from fairterm.reporting.sections.fit import crude_figure, crude_rates
from fairterm.reporting.source import Source
from fairterm.study.clocks import UNITS_A_YEAR, TimeInStateClock
from fairterm.valuation.typical import TYPICAL

_OF_PROFILE = """
    select basis as series, from_state || ' -> ' || to_state as panel, age, policy_year, time_in_state, rate
    from transition_rates where profile = $1 and rate > 0
"""


def duration(source: Source) -> Iterator[Block]:
    clocks = source.study.clocks
    if clocks.time_in_state:
        title = f"Start of the band, {clocks.time_in_state.unit} in state"
        yield from _crude(source, TIME_IN_STATE.name, title, "band of time in state")
        yield from _by_time_in_state(source, clocks.time_in_state, title)
    if clocks.policy_year:
        title = f"Policy year ({clocks.policy_year.last} includes later ones)"
        yield from _crude(source, POLICY_YEAR.name, title, "policy year")
        yield from _by_policy_year(source)


def _crude(source: Source, axis: str, title: str, noun: str) -> Iterator[Figure]:
    rates = crude_rates(source, axis, "try_cast(level as double)")
    if rates.height:
        yield crude_figure(source, _with_bands(rates), title, noun)


def _by_time_in_state(source: Source, clock: TimeInStateClock, title: str) -> Iterator[Figure]:
    if not (shown := _profile(source)):
        return
    rates = source(
        f"""
        select rates.*, definition ->> '$.clocks.time_in_state.unit' as unit
        from ({_OF_PROFILE} and time_in_state is not null) as rates join bases on basis = series
        qualify rank() over (order by abs(age - $2), age) = 1
        order by panel, series, time_in_state
        """,
        *shown,
    )
    if rates.height:
        # A basis from a file may have a unit of its own.
        scale = UNITS_A_YEAR[clock.unit] / pl.col("unit").replace_strict(UNITS_A_YEAR, return_dtype=pl.Float64)
        rates = _with_bands(rates.with_columns(x=(pl.col("time_in_state") * scale).round(9)))
        yield Figure(
            charts.rates_by_band(rates, title, list(source.study.bases)),
            f"The rates of the profile {shown[0]} at age {rates['age'][0]}, on each basis that goes by time in state.",
        )


def _by_policy_year(source: Source) -> Iterator[Figure]:
    if not (shown := _profile(source)):
        return
    rates = source(
        f"""
        select *, policy_year as x from ({_OF_PROFILE} and policy_year is not null and coalesce(time_in_state, 0) = 0)
        qualify age = min(age) over (partition by series, panel, policy_year)
        order by panel, series, x
        """,
        shown[0],
    )
    if rates.height:
        yield Figure(
            charts.rates_by_band(_with_bands(rates), "Policy year", list(source.study.bases)),
            f"The rates of the profile {shown[0]} as it ages from {shown[1]}, on each basis that goes by policy year."
            + (" Rates by time in state are those of the first band." if rates["time_in_state"].count() else ""),
        )


def _profile(source: Source) -> tuple[str, int] | None:
    """The study's first, with its issue age; or else the typical person, unless that describes few people."""
    for name, profile in source.study.profiles.items():
        return name, profile.issue_age
    fewest, age = source(
        f"select min(people), max(number) filter (covariate = 'issue_age') from {WORKING}.typical_person"
    ).row(0)
    return (TYPICAL, int(age)) if age is not None and fewest >= source.least else None


def _with_bands(rates: pl.DataFrame) -> pl.DataFrame:
    return rates.with_columns(band=pl.Series([f"{each:.4g}" if each % 1 else f"{each:.0f}" for each in rates["x"]]))
