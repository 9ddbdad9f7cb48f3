"""The search for a less discriminatory alternative to today's prices."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from fairterm.core.errors import listing
from fairterm.core.labels import SOLE_GROUP
from fairterm.pipeline.connections import WORKING
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Heading, Notice, Table
from fairterm.reporting.sections.common import Priced, confidence, products
from fairterm.reporting.source import Source
from fairterm.reporting.suppression import ALL_AGES, shown_buyers

_MOST_ROWS = 60


def alternatives(source: Source) -> Iterator[Block]:
    if not (source.has("alternatives") or source.has("covariate_drops")):
        return
    yield (
        f"A change counts as fairer, or as less accurate, if its {confidence(source)} interval excludes zero. To find "
        "no loss of accuracy is not to show that there is none: read its standard error. These comparisons establish "
        "compliance with no law."
    )
    for product in (each for each in products(source) if not each.compared.is_empty()):
        for tariff in _tariffs(source).filter(product=product.name).to_dicts() if source.has("alternatives") else ():
            yield Heading(f"Product {product.name}: in place of {tariff['basis']}")
            yield _scaling(tariff)
            yield from _bases(product, tariff["basis"])
            if source.has("tariff_shifts"):
                yield from _shifts(product, tariff["basis"])
        if source.has("covariate_drops"):
            yield from _drops(product)


def cautions(source: Source) -> Iterator[Block]:
    """For the summary: what makes a product's figures other than they seem."""
    if not source.study.joins_prices:
        return
    tariffs = _tariffs(source)
    for product, people, buyers, premium in (
        tariffs["product", "people", "buyers", "premium"].unique(maintain_order=True).rows()
    ):
        if people < buyers:
            yield Notice(
                f"Only {people:,} of the {buyers:,} buyers of {product} have an outside price. On every basis, the "
                "audit is of those alone."
            )
        if premium == "level":
            yield Notice(
                f"The outside prices of {product} are yearly premiums. Their means and gaps stand here beside those of "
                "the bases' single premiums. The section on alternatives compares yearly premiums with yearly ones."
            )
    if tariffs["has_best_estimate"].any():
        yield (
            "Outside prices are measured against the study's best estimate, once their loading is taken out. A true "
            "risk factor that they have and its formula lacks counts as proxy discrimination."
        )
    for basis, product, reading in tariffs.drop_nulls("closer_reading")["basis", "product", "closer_reading"].rows():
        yield Notice(
            f"The prices {basis} of {product} may be misread: they would follow the net premiums far more closely with "
            f"outside: {{{reading}}}. If that is what they are, set it and build again."
        )


def _tariffs(source: Source) -> pl.DataFrame:
    """From the working table, as a user may well have a table named `tariffs`."""
    return source(f"from {WORKING}.tariff_summaries where method = 'outside' order by product, basis")


def _scaling(tariff: dict[str, Any]) -> str:
    form = f"{tariff['premium']} premiums" if tariff["premium"] else "prices"
    unit = "unit insured" if tariff["premium"] else "unit of exposure"
    said = f"They are read as {form} per {unit}."
    if tariff["per"] == "policy":
        said = f"They are read as {form} for the whole policy, and turned into {form} per {unit}."
    said = f"{tariff['people']:,} buyers have these prices. {said}"
    if tariff["loading"] is None:
        return said
    return (
        f"{said} On average they are {tariff['loading']:,.4g} times the net premium of {tariff['scaled_to']}. That one "
        "factor is taken out before any comparison with net premiums. A fixed fee, or a loading that varies, is not."
    )


def _bases(product: Priced, tariff: str) -> Iterator[Block]:
    rows = product.source(
        """
        select alternatives.*, uses_attribute_at_quote from alternatives join frontier using (basis, product)
        where product = ? and tariff = ? and gap_after is not null order by gap_after, basis
        """,
        product.name,
        tariff,
    )
    if rows.is_empty():
        return
    found, fairer = rows.filter("is_alternative"), rows.filter("is_fairer")
    if found.height:
        said = f"Fairer at no significant loss of accuracy: {listing(found['basis'], 10)}."
        if len(using := found.filter("uses_attribute_at_quote")["basis"]):
            said += f" Prices under {listing(using, 10)} use each person's protected attribute."
    elif not fairer.height:
        said = "No basis of this study is significantly fairer."
    elif fairer["is_less_accurate"].null_count():
        said = f"Fairer: {listing(fairer['basis'], 10)}. Accuracy could not be compared on held-out records."
    else:
        said = f"Fairer, but significantly less accurate: {listing(fairer['basis'], 10)}."
    yield f"The largest gap under {tariff} is {rows['gap_before'][0]:.1%}. {said}"
    caption = f"Each basis against {tariff}, among the same people. A change in deviance above 0 is a loss of accuracy."
    yield _changes(product, caption, rows, {"basis": "Basis"})
    if rows["deviance_change"].count():
        yield "If today's prices were set with these records, they have seen the held-out ones and look too accurate."


def _changes(product: Priced, caption: str, rows: pl.DataFrame, key: dict[str, str]) -> Table:
    columns = {
        "gap_after": ("Largest gap", ".1%"),
        "gap_change": ("Change, points", "+.1f"),
        "gap_change_error": ("Its standard error", ".2f"),
        "deviance_change": (f"Change in deviance per {product.noun}", "+.3g"),
        "deviance_error": ("Its standard error", ".2g"),
        "is_fairer": "Fairer",
        "is_less_accurate": "Less accurate",
    }
    in_points = rows.with_columns(
        pl.col("gap_change_error") * 100, gap_change=100 * (pl.col("gap_after") - pl.col("gap_before"))
    )
    return Table.of(caption + product.inferred, in_points, {**key, **columns}, _MOST_ROWS)


def _shifts(product: Priced, tariff: str) -> Iterator[Block]:
    source = product.source
    rows = source(
        """
        select * exclude (band_age), case when protected_group = 'all' then 'everyone' else protected_group end as label
        from tariff_shifts where product = ? and tariff = ? and not is_suppressed
        order by band_age nulls first, protected_group = 'all', protected_group, basis
        """,
        product.name,
        tariff,
    ).join(
        shown_buyers(source).filter(product=product.name),
        ["age_band", "protected_group"],
        "semi",
        maintain_order="left",
    )
    overall = rows.filter(age_band=ALL_AGES)
    drawn = overall.filter(pl.col("protected_group").is_in(product.charted))
    if drawn.height:
        points = drawn.select(label="basis", series="protected_group", value="mean_change")
        yield Figure(
            charts.dots(points, "Change in the mean price", "Group", 0, order=product.colour_order, x_format="~%"),
            f"What each group would pay against {tariff}, once each basis has the same mean.{product.caveats}",
        )
    for column, caption in (
        ("share_paying_more", "The share who would pay more than today."),
        ("mean_absolute_change", "The size of a person's change, up or down, as a share of today's mean price."),
    ):
        yield from Table.by_basis(caption + product.inferred, overall.with_columns(value=column), "Group", ".1%")
    by_age = rows.filter(
        pl.col("age_band") != ALL_AGES, pl.col("protected_group").is_in([*product.charted, SOLE_GROUP])
    )
    yield from Table.by_basis(
        f"The change in the mean price by issue age. Small groups are left out.{product.caveats}",
        by_age.with_columns(label=pl.format("{}: {}", "age_band", "label"), value="mean_change"),
        "Issue age and group",
        "+.1%",
    )


def _drops(product: Priced) -> Iterator[Block]:
    drops = product.source(
        "from covariate_drops where product = ? order by basis, gap_after nulls last, covariate", product.name
    )
    for (basis,), rows in drops.drop_nulls("gap_before").group_by("basis", maintain_order=True):
        yield Heading(f"Product {product.name}: {basis} without each covariate")
        caption = (
            f"Each row is a refit of {basis}, whose largest gap is {rows['gap_before'][0]:.1%} with all covariates."
        )
        yield _changes(product, caption, rows, {"covariate": "Left out"})
        for covariate, failure in rows.drop_nulls("failure")["covariate", "failure"].rows():
            yield f"Without {covariate}, a refit failed. {failure}"
