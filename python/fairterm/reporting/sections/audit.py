"""The frontier, the drivers of the gaps, and the study's own limits."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from fairterm.core.errors import listing
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Notice, Table, bounded
from fairterm.reporting.sections.common import Priced, confidence, products
from fairterm.reporting.source import Source

_MOST_COVARIATES = 10
_MOST_TARIFFS = 4
_MOST_CHECKS = 100
_STATUSES = {
    "breached": "BREACHED",
    "not_measured": "NOT MEASURED",
    "not_comparable": "NOT COMPARABLE",
    "suppressed": "TOO FEW TO CHECK",
    "met": "met",
}


def frontier(source: Source) -> Iterator[Block]:
    for product in (each for each in products(source) if not each.compared.is_empty()):
        points = source(
            """
            select *, basis as series, held_out_deviance - min(held_out_deviance) over () as above_lowest,
                above_lowest - 2 * excess_error as lower, above_lowest + 2 * excess_error as upper
            from frontier where product = ? order by largest_gap, basis
            """,
            product.name,
        )
        scored = points.drop_nulls("is_efficient")
        if scored.height > 1:
            yield Figure(
                charts.frontier(
                    scored, f"Held-out deviance per {product.noun}, less the lowest", list(source.study.bases)
                ),
                f"Product {product.name}. Lower left is better. Heights differ by estimator and formula as well as by "
                "fairness. Bars are two standard errors of the summary's extra deviance each way; "
                f"dashes join the bases that no other beats on both.{product.inferred}",
            )
        for basis, failure in points.drop_nulls("failure")["basis", "failure"].rows():
            yield f"Product {product.name}: {basis} could not be scored on held-out records. {failure}"


def drivers(source: Source) -> Iterator[Block]:
    priced = products(source)
    for product in priced:
        yield from _drivers_of(product)
    proxies = source(
        """
        select covariate as label, product as series, cramers_v as value, lower, upper,
            max(cramers_v) over (partition by covariate) as size
        from proxies where cramers_v is not null order by size desc, label, series
        """
    )
    if proxies.height:
        yield Figure(
            charts.dots(
                _largest(proxies), "Cramér's V (0 is nothing, 1 is everything)", "Product", 0, order=source.products
            ),
            f"The covariates that say most about the group, among each product's buyers, with {confidence(source)} "
            f"intervals.{_others(proxies)}{max(product.inferred for product in priced)}",
        )


def _drivers_of(product: Priced) -> Iterator[Block]:
    """Of the tariffs, or else of the basis that shows most of what proxies do."""
    bases = product.source(
        """
        select distinct basis, method, uses_attribute_at_quote
        from gap_drivers left join bases using (basis) where product = ? and contribution is not null
        order by method != 'unaware', uses_attribute_at_quote, basis
        """,
        product.name,
    )
    tariffs = bases.filter(
        pl.col("method").is_null(), ~pl.col("basis").is_in(list(product.source.study.outside.parity))
    )
    for basis in tariffs["basis"].to_list()[:_MOST_TARIFFS] or bases["basis"].to_list()[:1]:
        yield from _drivers_under(product, basis)


def _drivers_under(product: Priced, basis: str) -> Iterator[Block]:
    parts = product.source(
        """
        select basis, covariate as label, protected_group as series, contribution as value, lower, upper,
            max(abs(contribution)) over (partition by covariate) as size
        from gap_drivers
        where product = ? and basis = ? and contribution is not null and list_contains(?, protected_group)
        order by size desc, label, series
        """,
        product.name,
        basis,
        product.charted,
    )
    if parts.height:
        title = "Part of the gap, % of the reference premium"
        yield Figure(
            charts.dots(_largest(parts), title, "Group", 0, order=product.colour_order, x_format="~%"),
            f"Product {product.name}: what each covariate adds to a group's gap under {parts['basis'][0]}, with "
            f"{confidence(product.source)} intervals. They are associations, not causes; (group itself) is what none "
            f"accounts for.{_others(parts)}{product.caveats}",
        )


def _largest(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.filter(
        pl.col("label").is_in(pl.col("label").unique(maintain_order=True).head(_MOST_COVARIATES).implode())
    )


def _others(frame: pl.DataFrame) -> str:
    count = frame["label"].n_unique()
    return f" These are the {_MOST_COVARIATES} largest of {count:,}." if count > _MOST_COVARIATES else ""


def verdict(source: Source) -> Iterator[Block]:
    checks = source("select limit_name, basis, product, status from limit_checks order by all")
    breached, met = checks.filter(status="breached"), checks.filter(status="met")
    if breached.height:
        names = listing(breached["limit_name"].unique(maintain_order=True))
        yield Notice(f"The study's limits are breached in {breached.height:,} of {checks.height:,} checks: {names}.")
    if unchecked := checks.height - breached.height - met.height:
        yield Notice(f"{unchecked:,} of {checks.height:,} checks of the study's own limits could not be made.")
    if 0 < met.height == checks.height:
        bases, covered = (listing(met[name].unique(maintain_order=True)) for name in ("basis", "product"))
        yield f"Every check of the study's own limits is met. They apply to {bases}, for {covered}."


def limits(source: Source) -> Iterator[Block]:
    checks = source(
        "from limit_checks order by list_position(?, status), limit_name, product, basis, protected_group",
        list(_STATUSES),
    )
    if checks.is_empty():
        return
    yield from verdict(source)
    rows = [
        [
            f"{check['limit_name']}: {check['metric']} {_allowed(check['minimum'], check['maximum'])}",
            *(check[name] for name in ("product", "basis", "protected_group")),
            _value(check),
            _STATUSES[check["status"]],
        ]
        for check in checks.head(_MOST_CHECKS).to_dicts()
    ]
    yield Table(
        f"Checks that are not met come first. A check is of the value, not of its {confidence(source)} interval."
        + max((product.inferred for product in products(source)), default=""),
        ["Limit", "Product", "Basis", "Group", "Value", "Status"],
        [False, False, False, False, True, False],
        rows,
        checks.height - len(rows),
    )


def _allowed(minimum: float | None, maximum: float | None) -> str:
    return " and ".join(
        f"{word} {bound:.12g}" for word, bound in (("at least", minimum), ("at most", maximum)) if bound is not None
    )


def _value(check: dict[str, Any]) -> str:
    """With as many digits as it takes to show which side of its limit it is on."""
    value, digits = check["value"], 3
    for bound in (check["minimum"], check["maximum"]) if value is not None else ():
        while bound is not None and value != bound and (round(value, digits) - bound) * (value - bound) <= 0:
            digits += 1
    return bounded(f",.{digits}f")([value, check["lower"], check["upper"]])
