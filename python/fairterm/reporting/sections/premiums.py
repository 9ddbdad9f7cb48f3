"""What each group pays under each basis."""

from collections.abc import Iterator

import polars as pl

from fairterm.core.labels import SOLE_GROUP, UNKNOWN_GROUP
from fairterm.pipeline.connections import WORKING
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Format, Heading, Table, amount
from fairterm.reporting.sections.common import Priced, products
from fairterm.reporting.source import Source

_BAND_YEARS = 5


def premiums(source: Source) -> Iterator[Block]:
    for product in products(source):
        yield Heading(f"Product: {product.name}")
        if product.groups["is_suppressed"].all():
            yield f"Means are withheld, as no group has {source.least} buyers."
            continue
        if product.is_long_term:
            yield premium_chart(product) or "Too few bands of issue age have enough buyers for a chart."
        yield from _by_group(product)
    yield from _extrapolation(source)
    yield from _rate_cards(source)


def premium_chart(product: Priced) -> Figure | None:
    """Of the commonest state at issue, as premiums of different states cannot be compared."""
    source = product.source
    frame = source(
        f"""
        with prices as (
            from {WORKING}.unit_prices where product = $1
        ), commonest as (
            select issue_state from prices group by all order by count(*) desc, issue_state limit 1
        ), members as (
            select prices.* replace (coalesce(chances.protected_group, prices.protected_group) as protected_group),
                coalesce(chance, 1) as chance
            from prices join commonest using (issue_state)
            left join {WORKING}.group_chances as chances using (population, person_id)
        )
        select basis as panel, protected_group as series, issue_state,
            sum(chance * weight * issue_age) / sum(chance * weight) as x,
            sum(chance * weight * price) / sum(chance * weight) as y
        from members where list_contains($2, protected_group)
        group by basis, protected_group, issue_state, issue_age // {_BAND_YEARS}
        having sum(chance) >= $3 and sum(chance * weight) > 0
        order by list_position($4, basis), protected_group, x
        """,
        product.name,
        product.charted,
        source.least,
        list(source.study.bases),
    )
    if frame.height <= frame["panel"].n_unique():
        return None
    return Figure(
        charts.lines(frame, "Issue age, years", "Net single premium, currency", "Group", order=product.colour_order),
        f"The mean {product.unit} of people who buy while {frame['issue_state'][0]}, in bands of {_BAND_YEARS} years. "
        f"Bands of fewer than {source.least} people are left out.{product.caveats}",
    )


def _by_group(product: Priced) -> Iterator[Block]:
    source = product.source
    shown = product.groups.filter(is_suppressed=False)
    if (
        product.inferred
        and not source(
            "from protected_groups where protected_group != ? and people + people_to_price > 0", UNKNOWN_GROUP
        ).height
    ):
        # Where no one has a record, that group is everyone.
        shown = shown.filter(pl.col("protected_group") != UNKNOWN_GROUP)
    labels = {
        group: f"{group} ({people:,.0f})" if group in product.countable else group
        for group, people in shown["protected_group", "people"].rows()
    }

    def table(caption: str, figures: str, form: Format, *, counted: bool = False) -> Iterator[Table]:
        frame = source(
            f"from ({figures}) where product = $1 and list_contains($2, protected_group)"
            " order by list_position($2, protected_group), list_position($3, basis)",
            product.name,
            list(labels),
            list(source.study.bases),
        )
        frame = frame.with_columns(label=pl.col("protected_group").replace(labels if counted else {}))
        return Table.by_basis(caption + product.inferred, frame, "Group (buyers)" if counted else "Group", form)

    has_tariff = source.study.joins_prices and len(
        source(f"from {WORKING}.tariff_summaries where product = ?", product.name)
    )
    loaded = " Outside prices are as charged, with their loadings." if has_tariff else ""
    means = "select *, mean_premium as value from fairness_groups"
    yield from table(f"The mean {product.unit}, over all buyers.{loaded}", means, amount, counted=True)
    if product.inferred and UNKNOWN_GROUP in labels:
        yield f"Those in {UNKNOWN_GROUP} have no record of their group, and also count in the others by their chances."
    if small := product.groups.filter(is_suppressed=True).height:
        yield (
            f"Groups withheld for having fewer than {source.least} buyers: {small:,}."
            + ("" if SOLE_GROUP in product.countable else " A count that would give theirs away is withheld too.")
        )
    if not source.study.protected:
        return
    if not product.compared.is_empty():
        yield from table(
            f"The ratio to {source.reference}{product.at_equal_ages}.",
            "select *, ratio_within_age as value from fairness_groups where not is_reference",
            ".3f",
        )
    yield from table(
        "The change in each group's total premium from the best estimate."
        + (" Outside prices are scaled to its mean." if has_tariff else ""),
        "select *, mean_change as value from price_shifts where age_band = 'all'",
        "+.1%",
    )
    has_parity = any(each.method == "price_parity" for each in source.study.bases.values())
    yield from table(
        "Actual over expected in the fitted records, of the events that make the product pay, whatever each costs."
        " Above 1, a group has more than its rates allow for."
        + (" Price parity has no rates of its own." if has_parity else "")
        + (" Outside prices are scaled to expect all the events that there were." if has_tariff else ""),
        "from fairness_metrics left join bases using (basis)"
        " where metric = 'actual_to_expected' and method is distinct from 'price_parity'",
        ".2f",
    )


def _extrapolation(source: Source) -> Iterator[Block]:
    """Over the buyers, or where they are too few to show, over the rate cards."""
    shown = [product.name for product in products(source) if not product.groups["is_suppressed"].all()]
    rows = """select product, basis, single_premium, extrapolated_share, 'buyers' as whose from premiums
        where list_contains($1::varchar[], product)"""
    if source.has_column("rate_cards", "extrapolated_share"):
        rows += """ union all select product, basis, single_premium, extrapolated_share, 'rate cards' from rate_cards
            where not list_contains($1::varchar[], product)"""
    shares = source(
        f"""
        select product, basis, whose, weighted_avg(extrapolated_share, single_premium) as share
        from ({rows}) where extrapolated_share is not null
        group by product, basis, whose
        order by list_position($2::varchar[], product), list_position($3::varchar[], basis)
        """,
        shown,
        list(source.study.products),
        list(source.study.bases),
    )
    if shares.height:
        closures = {name: product.closure for name, product in source.study.products.items()}
        yield Heading("Beyond the ages observed")
        yield from Table.by_basis(
            "The share of net single premiums that pays for ages outside those observed, and so rests on the closure.",
            shares.with_columns(
                label=pl.format("{}: {} ({})", "product", "whose", pl.col("product").replace(closures)), value="share"
            ),
            "Product (closure)",
            ".1%",
        )


def _rate_cards(source: Source) -> Iterator[Block]:
    """They stand in where there are too few buyers to show."""
    shown = [product.name for product in products(source) if not product.groups["is_suppressed"].all()]
    cards = source(
        "select product, profile as panel, basis as series, issue_age as x, single_premium as y from rate_cards"
        " where not list_contains(?::varchar[], product) order by all",
        shown,
    )
    for (product,), card in cards.group_by("product", maintain_order=True):
        yield Figure(
            charts.lines(
                card, "Issue age, years", "Net single premium, currency", "Basis", order=list(source.study.bases)
            ),
            f"Product {product}: the rate card of each of the study's profiles, per unit insured.",
        )
