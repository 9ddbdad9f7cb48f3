"""Bases against each other on held-out people, and each covariate's effect under each."""

from collections.abc import Iterator
from statistics import NormalDist

import polars as pl

from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Heading, Table
from fairterm.reporting.sections.common import confidence
from fairterm.reporting.source import Source

_TRANSITION = "coalesce(from_state || ' \N{RIGHTWARDS ARROW} ' || to_state, 'Whole histories')"
_MOST_BASES, _MOST_COVARIATES = 4, 12


def choosing(source: Source) -> Iterator[Block]:
    if source.has("held_out_deviances"):
        yield from _deviances(source)
    if source.has("effects"):
        yield from _effects(source)


def _rivals(source: Source) -> list[list[str]]:
    """Bases of one method differ in how they are estimated, so they are compared with each other if there are any."""
    by_method: dict[str, list[str]] = {}
    for name, basis in source.study.bases.items():
        by_method.setdefault(basis.method, []).append(name)
    return [names for names in by_method.values() if len(names) > 1] or [list(source.study.bases)]


def _deviances(source: Source) -> Iterator[Block]:
    margin = NormalDist().inv_cdf((1 + source.study.experience.confidence) / 2)
    for first, *others in _rivals(source):
        rows = source(
            f"""
            select {_TRANSITION} as label, basis as series, difference as value,
                difference - $1 * std_error as lower, difference + $1 * std_error as upper
            from held_out_deviances where compared_with = $2 and list_contains($3, basis) and people >= $4
            qualify from_state is not null or count(distinct label) over () != 2
            order by from_state nulls first, to_state, basis
            """,
            *(margin, first, others, source.least),
        )
        if rows.height:
            yield Figure(
                charts.dots(rows, "Difference in deviance per held-out person", "Basis", 0, order=[first, *others]),
                f"Each basis against {first}, on people whom neither was fitted to, with {confidence(source)} "
                "intervals. Left of the line is better. An interval that crosses the line may be noise.",
            )
    failed = source("select distinct basis, failure from held_out_deviances where failure is not null order by all")
    if failed.height:
        yield Table.of("Bases that could not be scored in full.", failed, {"basis": "Basis", "failure": "Reason"})


def _effects(source: Source) -> Iterator[Block]:
    bases = max(_rivals(source), key=len)[:_MOST_BASES]
    effects = source(
        f"""
        select covariate, {_TRANSITION} as panel, basis as series, level as band, level_order, value,
            rate_ratio as y, lower, upper, is_reference
        from effects where list_contains(?, basis)
        qualify max(abs(ln(rate_ratio))) over (partition by covariate, from_state, to_state) > 1e-9
        order by from_state, to_state, basis, level_order
        """,
        bases,
    )
    if not effects.height:
        return
    sizes = effects.group_by("covariate").agg(size=pl.col("y").log().abs().max())
    names = sizes.sort("size", "covariate", descending=[True, False])["covariate"]
    yield Heading("Fitted effects")
    yield (
        f"Each chart shows how the rates change with one covariate while the others stay as they are, with "
        f"{confidence(source)} intervals where a basis has them. The largest effects come first. The table effects has "
        "every basis and covariate."
    )
    for name in names[:_MOST_COVARIATES]:
        own = effects.filter(covariate=name)
        is_curve = own["value"].null_count() == 0 and own["value"].n_unique() > 2 and name != "time_in_state"
        own = (
            own.with_columns(x="value").drop("band")
            if is_curve
            else own.with_columns(x=pl.coalesce("value", "level_order"))
        )
        yield Figure(
            charts.ratios(own, name, bases), f"The rate by {name}, over the rate at the level where the ratio is 1."
        )
