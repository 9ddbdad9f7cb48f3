"""How far premiums could move with the fit, the assumptions, the likelihood and the noise in the attribute."""

from collections.abc import Iterator

import polars as pl

from fairterm.core.labels import SOLE_GROUP
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Table, amount, bounded
from fairterm.reporting.sections.common import FULLEST_BASIS, Priced, confidence, products
from fairterm.reporting.source import Source

_KEY = {"product": "Product", "basis": "Basis"}
_CHANGES = {"mean_absolute_change": ("Mean change in a premium", ".2%"), "failure": "Why there is no figure"}


def uncertainty(source: Source) -> Iterator[Block]:
    priced = [each for each in products(source) if each.groups["people"].sum() >= source.least]
    for product in priced:
        yield from _gap_intervals(product)
    yield from _totals(source, [each.name for each in priced if SOLE_GROUP in each.countable])

    def rows(table: str, condition: str = "true") -> pl.DataFrame:
        if not source.has(table):
            return pl.DataFrame()
        return source(
            f"from {table} where {condition} and list_contains($1::varchar[], product)"
            " order by list_position($1, product), list_position($2, basis), #3",
            [each.name for each in priced],
            list(source.study.bases),
        )

    if (shocks := rows("sensitivities")).height:
        shocks = shocks.with_columns(label=pl.format("{}: {}", "product", "shock"), value="single_change")
        yield from Table.by_basis("The change in total single premiums under each shock.", shocks, "Shock", "+.1%")
    if (compared := rows("midpoint_premiums", f"basis = {FULLEST_BASIS}")).height:
        columns = {**_KEY, "issue_state": "Valued while", "ratio": ("Midpoint over panel", ".3f"), **_CHANGES}
        yield Table.of(
            "Mean premiums by the midpoint rule, against the panel likelihood that was used.", compared, columns
        )
    if source.has("attribute_noise"):
        yield _noise(source)
    if (misjudged := rows("noise_sensitivity")).height:
        columns = {**_KEY, "assumed_keep_probability": ("Assumed keep probability", ".3f"), **_CHANGES}
        yield Table.of("How prices move if that noise is misjudged.", misjudged, columns)


def _gap_intervals(product: Priced) -> Iterator[Block]:
    source = product.source
    ratios = source(
        """
        select basis as label, protected_group as series, value, lower, upper from premium_intervals
        where product = $1 and measure = 'mean_ratio' and list_contains($2::varchar[], protected_group)
        order by list_position($3, basis), protected_group
        """,
        product.name,
        [group for group in product.charted if group in product.compared["protected_group"]],
        list(source.study.bases),
    )
    if ratios["lower"].count():
        yield Figure(
            charts.dots(
                ratios, "Ratio of mean premiums to the reference (1 is parity)", "Group", 1, order=product.colour_order
            ),
            f"Product {product.name}: the gaps{' over all issue ages' if product.is_long_term else ''}, with "
            f"{confidence(source)} intervals for the uncertainty of the fitted rates. A point without a bar "
            f"has none.{product.caveats}",
        )


def _totals(source: Source, names: list[str]) -> Iterator[Block]:
    totals = source(
        """
        select product, basis, [value, lower, upper] as total from premium_intervals
        where measure = 'total_premium' and list_contains($1::varchar[], product)
        order by list_position($1, product), list_position($2, basis)
        """,
        names,
        list(source.study.bases),
    )
    if totals.height:
        caption = (
            f"Total net single premium, or expected claims, with a {confidence(source)} interval for fitted rates."
        )
        yield Table.of(caption, totals, {**_KEY, "total": ("Total", bounded(amount))})
    if source.has_column("premium_intervals", "why_no_interval"):
        reasons = """
            select why_no_interval, list(distinct basis order by basis) from premium_intervals
            where why_no_interval is not null and list_contains(?::varchar[], product) group by all order by all
        """
        for why, bases in source(reasons, names).rows():
            yield f"Some figures of {', '.join(bases)} have no interval. {why}"
    if withheld := [name for name in source.products if name not in names]:
        yield f"Totals that would give away a small group's premiums are withheld: {', '.join(withheld)}."


def _noise(source: Source) -> Table:
    columns = {
        "population": "Of",
        "keep_probability": ("Chance that a record is true", ".3f"),
        "epsilon": ("Epsilon", ".2f"),
        "is_estimated": "Estimated",
        "has_anchor": "Some covariates determine the group",
    }
    return Table.of("The noise in the privatized attribute.", source("from attribute_noise order by all"), columns)
