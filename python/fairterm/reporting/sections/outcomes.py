"""Sufficiency and separation."""

from collections.abc import Iterator

import polars as pl

from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Table, bounded
from fairterm.reporting.sections.common import confidence, products
from fairterm.reporting.source import Source

_CRITERIA = {
    "outcome_ratio": (
        "Outcomes at equal prices",
        "Sufficiency, or predictive parity. A group above 1 has more claims or events than its prices allow for.",
        "Fifth of price",
    ),
    "price_ratio": (
        "Prices at equal outcomes",
        "Separation, or equalized odds. A group above 1 pays more for the same outcome and time at risk.",
        "Outcome",
    ),
}


def outcomes(source: Source) -> Iterator[Block]:
    for product in products(source) if source.has("outcome_metrics") else ():
        for metric, (title, meaning, level) in _CRITERIA.items():
            ratios = source(
                "from outcome_metrics where product = ? and metric = ? and value is not null and protected_group != ?"
                " and list_contains(?, protected_group) order by protected_group, level, basis",
                product.name,
                metric,
                source.reference,
                product.charted,
            )
            overall = ratios.filter(level="all").select(
                "value", "lower", "upper", label="basis", series="protected_group"
            )
            if overall.is_empty():
                continue
            yield Figure(
                charts.dots(overall, f"{title}, ratio to the reference", "Group", 1, order=product.colour_order),
                f"Product {product.name}, with {confidence(source)} intervals. {meaning} Where groups differ in risk, "
                f"prices cannot in general meet both criteria.{product.inferred}",
            )
            by_level = ratios.filter(pl.col("level") != "all").select(
                "basis",
                label=pl.format("{}: {}", "protected_group", "level"),
                value=pl.concat_list("value", "lower", "upper"),
            )
            caption = f"{title}, as ratios to {source.reference}. Cells of under {source.least} people are left out."
            yield from Table.by_basis(caption, by_level, f"Group: {level.lower()}", bounded(".2f"))
