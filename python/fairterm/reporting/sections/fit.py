"""Fitted rates against the experience."""

from collections.abc import Iterator

import polars as pl

from fairterm.core.clock import AGE
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Table
from fairterm.reporting.sections.common import FULLEST_BASIS, confidence
from fairterm.reporting.sections.standard import against_given_bases, blends
from fairterm.reporting.source import Source

_MOST_LEVELS = 30
_OF_POLICIES = "(from_state = 'policy' and to_state = 'claim')"


def fit(source: Source) -> Iterator[Block]:
    yield from _rates(source)
    yield from _claims(source)
    yield from against_given_bases(source)
    yield from blends(source)
    if source.has("panel_prevalence"):
        yield from _prevalence(source)
    if source.has("trend_comparison"):
        models = source(
            "select *, aic - min(aic) over (partition by basis) as excess from trend_comparison order by basis, aic"
        )
        columns = {
            "basis": "Basis",
            "model": "Model",
            "parameters": "Parameters",
            "excess": ("AIC above the best", ",.1f"),
        }
        yield Table.of("Rates with and without calendar time. A lower AIC is better.", models, columns)
    if source.has("frailty_path"):
        path = source("select basis as panel, year as x, frailty as y, lower, upper from frailty_path order by all")
        yield Figure(
            charts.fans(path, "Calendar year", "Frailty (0 in the first year)"),
            f"The frailty that all share, with a {confidence(source)} band that takes the coefficients as known.",
        )


def _rates(source: Source) -> Iterator[Block]:
    by_age = crude_rates(source, AGE.name, "list_avg(string_split(level, '-')::double[]) + 0.5")
    if by_age.height:
        yield crude_figure(source, by_age, "Age, years", "band of age")


def crude_rates(source: Source, dimension: str, x: str) -> pl.DataFrame:
    """Beside those of the fullest basis. `x` is SQL for the place of a level on the chart."""
    # Whatever the weights, the lower bound passes a tenth of the rate at about two events.
    return source(
        f"""
        select basis, transition as panel, {x} as x, actual / exposure as crude,
            expected / exposure as fitted, lower * fitted as lower, upper * fitted as upper
        from actual_vs_expected as bands
        where basis = {FULLEST_BASIS} and dimension = ? and not {_OF_POLICIES}
            and exposure > 0 and bands.lower > ratio / 10
        order by transition, level_order
        """,
        dimension,
    )


def crude_figure(source: Source, rates: pl.DataFrame, title: str, noun: str) -> Figure:
    return Figure(
        charts.crude_and_fitted(rates, title),
        f"Crude rates (points) with their {confidence(source)} band, and the mean rate under {rates['basis'][0]} "
        f"(line), by {noun}. Bands with fewer than about two events are left out."
        + (" Events are those expected between visits, which flatters the fit." if source.study.is_panel else ""),
    )


def _claims(source: Source) -> Iterator[Block]:
    levels = source(
        f"""
        select basis, dimension || ': ' || level as label, '' as series, ratio as value, lower, upper, expected
        from actual_vs_expected
        where basis = {FULLEST_BASIS} and {_OF_POLICIES} and ratio is not null
            and dimension not in ('protected_group', 'recorded_group', 'inferred_group')
        order by dimension = 'overall' desc, dimension, level_order
        """
    )
    if levels.height:
        largest = levels.filter(pl.col("expected").rank("ordinal", descending=True) <= _MOST_LEVELS)
        is_cut = largest.height < levels.height
        yield Figure(
            charts.dots(largest, "Actual over expected (1 is a perfect fit)", None, 1),
            f"Actual claims over those that {levels['basis'][0]} expects, with {confidence(source)} intervals. "
            "A regression matches the levels that are terms in it by construction."
            + (f" These are the {_MOST_LEVELS} largest of {levels.height:,} levels." if is_cut else ""),
        )


def _prevalence(source: Source) -> Iterator[Block]:
    shares = source(
        f"""
        unpivot (
            select basis, state as panel, duration as x,
                100 * weighted_avg(observed, visits) as observed, 100 * weighted_avg(expected, visits) as expected
            from panel_prevalence where basis = {FULLEST_BASIS} and observed is not null group by all
        ) on observed, expected into name series value y order by panel, series desc, x
        """
    )
    if shares.height:
        yield Figure(
            charts.lines(shares, "Years since entry", "Share of survivors' visits, %", "States"),
            f"The states seen at visits, and those that {shares['basis'][0]} expects from the state at entry. "
            f"A group is left out of a year in which it has fewer than {source.least} visits.",
        )
