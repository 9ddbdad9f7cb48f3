"""What was priced, how large the gaps are, and what closing them costs."""

from collections.abc import Iterator

import polars as pl

from fairterm.core.errors import listing
from fairterm.core.labels import UNKNOWN_GROUP
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Heading, Notice, Table
from fairterm.reporting.sections import alternatives, audit, decisions, inferred, mortality
from fairterm.reporting.sections.common import Priced, confidence, products
from fairterm.reporting.sections.controls import at_equal_controls
from fairterm.reporting.source import Source
from fairterm.study.products import Product

_METHODS = {
    "best_estimate": "uses the protected attribute",
    "unaware": "leaves the attribute out, though proxies remain",
    "discrimination_free": "averages over the attribute, so covariates cannot stand in for it",
    "transport": "moves the groups' covariates to one distribution",
    "adversarial": "is penalised for what it says about the group",
    "price_parity": "moves premiums toward the groups' common distribution",
    "given": "takes its rates from the study",
}


def summary(source: Source) -> Iterator[Block]:
    study, priced = source.study, products(source)
    yield from _synthetic(source)
    yield from audit.verdict(source)
    yield from alternatives.cautions(source)
    if priced:
        yield _products(priced)
    elif study.product_names:
        yield "No one is priced: the study has no one who can buy its products."
    elif not study.inputs.decisions:
        yield "The study has no product, so no premiums are compared."
    if source.has("bases"):
        yield _bases(source)
    if priced and not study.protected:
        yield "The study names no protected attribute, so no groups are compared."
    if priced and study.protected:
        yield f"The protected attribute is {study.attribute}, and each group is compared with {source.reference}."
        if study.protected.probabilities:
            yield from inferred.assumptions(source)
        elif any(product.inferred for product in priced):
            yield Notice(
                f"Groups are inferred, as records of {study.attribute} are "
                f"{'privatized' if study.protected.privacy else 'missing for some'}. People count by their estimated "
                "chances of being in each group. Intervals allow for their error, but not for a wrong model of them."
            )
        for product in priced:
            yield Heading(f"Product: {product.name}")
            yield from _gaps(product)
            yield from _level_gaps(product)
            yield from at_equal_controls(product)
            yield from inferred.beside_weighted(product)
    yield from decisions.summary(source)
    yield from mortality.summary(source)


def _synthetic(source: Source) -> Iterator[Block]:
    inputs = source("select input from input_rows where source ilike '%synthetic%' order by 1").to_series()
    if "synthetic" in source.study.name.lower():
        yield Notice("The data is synthetic, as the study's name says. No figure here describes real people.")
    elif len(inputs):
        yield Notice(f"Some data is synthetic, as the name of its source says: {listing(inputs)}.")


def _products(priced: list[Priced]) -> Table:
    counts = priced[0].source(
        "select product, sum(people)::bigint from fairness_groups group by product, basis order by 2"
    )
    buyers = dict(counts.rows())
    rows = [[each.name, _cover(each), f"{buyers[each.name]:,}"] for each in priced]
    return Table("What was priced.", ["Product", "Cover", "Priced"], [False, False, True], rows)


def _cover(priced: Priced) -> str:
    study = priced.source.study
    if priced.is_outside:
        return "prices that were set elsewhere"
    if study.claims and not priced.is_long_term:
        return f"one year's claims, in the units of the response ({study.claims.family})"
    return "; ".join(_terms(study.products[priced.name]))


def _terms(product: Product) -> Iterator[str]:
    yield from (f"{each:,.12g} a year while {state}" for state, each in product.benefits.items() if each)
    for origin, sums in product.lump_sums.items():
        yield from (f"{each:,.12g} on moving from {origin} to {target}" for target, each in sums.items())
    terms = {
        f"{product.death_benefit:,.12g} at death": product.death_benefit,
        f"for each unit of {product.sum_insured}": product.sum_insured,
        f"paid {'continuously' if product.is_continuous else product.frequency}": product.steps > 1,
        f"{product.escalation.kind} escalation of {100 * product.escalation.rate:g}%": product.escalation.rate,
        f"deferred {product.deferral} years": product.deferral,
        f"after {product.elimination_months} months in claim": product.elimination_months,
        f"for at most {product.max_benefit_months} months of claim": product.max_benefit_months,
        f"after {product.elimination_days:g} days in claim": product.elimination_days,
        f"for at most {product.max_benefit_days or 0:g} days of claim": product.max_benefit_days,
        f"with relapses linked for {product.linking_months} months": product.linking_months,
        f"with relapses linked for {product.linking_days:g} days": product.linking_days,
        f"for {product.term} years": product.term,
        f"to age {product.max_age}": True,
        "with lapses": any(product.lapses),
    }
    yield from (text for text, applies in terms.items() if applies)
    yield "interest by a yield curve" if product.interest is None else f"interest {100 * product.interest:g}%"


def _bases(source: Source) -> Table:
    bases = source("from bases order by list_position(?, basis)", list(source.study.bases))
    columns = {"basis": "Basis", "method": "Method", "estimator": "Estimator"}
    of_attribute = {
        "method": ("What it does", _METHODS.__getitem__),
        "uses_attribute_at_quote": "A quote uses the attribute",
    }
    return Table.of(
        "The bases: each is one way of setting rates.",
        bases,
        columns | (of_attribute if source.study.protected else {}),
    )


def _gaps(product: Priced) -> Iterator[Block]:
    source = product.source
    if product.compared.is_empty():
        yield Notice(
            f"No gap can be measured: that takes {source.least} buyers in the reference group and in one other"
            f"{', with issue ages in common' if product.is_long_term else ''}."
        )
        return
    points = source(
        """
        select frontier.*, protected_group, ratio_within_age - 1 as gap
        from frontier join fairness_groups using (basis, product)
        where product = ? and list_contains(?, protected_group) and ratio_within_age is not null
        qualify row_number() over (partition by basis order by abs(gap) desc, protected_group) = 1
        order by abs(gap) desc, basis
        """,
        product.name,
        product.compared["protected_group"].to_list(),
    )
    yield _headline(product, points)
    known = product.groups.filter(pl.col("protected_group") != UNKNOWN_GROUP)
    if unmeasured := known.height - 1 - product.compared.height:
        other_cause = " or no issue age in common with the reference" if product.is_long_term else ""
        yield Notice(
            f"These gaps leave out {unmeasured:,} of the {known.height:,} groups, for having fewer than {source.least} "
            f"buyers{other_cause}. Theirs may be wider."
        )
    ratios = source(
        """
        select basis as label, protected_group as series, ratio_within_age as value, lower, upper from fairness_groups
        left join (from fairness_metrics where metric = $4) using (basis, product, protected_group)
        where product = $1 and not is_reference and list_contains($2, protected_group) and ratio_within_age is not null
        order by list_position($3, basis), protected_group
        """,
        product.name,
        product.charted,
        points["basis"].to_list(),
        "ratio_within_age",
    )
    of_fit, of_cost = ", not the uncertainty of the fitted rates", ", and what closing it costs"
    if product.is_outside:
        of_fit = of_cost = ""
    yield Figure(
        charts.dots(
            ratios, f"Ratio to the reference, {product.unit} (1 is parity)", "Group", 1, order=product.colour_order
        ),
        f"What each group pays relative to {source.reference}{product.at_equal_ages}. The {confidence(source)} "
        f"intervals cover the sampling of buyers{of_fit}.{product.caveats}",
    )
    if product.is_outside and points.height == 1:
        return
    caption = f"The largest gap under each basis{of_cost}.{product.inferred}"
    if points["excess_deviance"].count():
        against = "a best estimate that is fitted alike" if _is_like_for_like(points) else "the most accurate basis"
        caption += f" Extra deviance is the loss against {against}, on records held out of the fit."
    if points["proxy_discrimination"].count():
        caption += " Proxy discrimination runs from 0 (none) to 1."
    columns = {
        "basis": "Basis",
        "gap": ("Largest gap", "+.1%"),
        "protected_group": "Of group",
        "distance_from_best_estimate": ("Mean distance from best estimate", ".1%"),
        "excess_deviance": (f"Extra deviance per {product.noun}", ".3g"),
        "excess_error": ("Its standard error", ".2g"),
        "proxy_discrimination": ("Proxy discrimination", ".3f"),
    }
    if _is_like_for_like(points) and points["compared_with"].drop_nulls().n_unique() > 1:
        columns["compared_with"] = "Best estimate from"
    yield Table.of(caption, points, columns)
    yield from not_comparable(points)


def _level_gaps(product: Priced) -> Iterator[Notice]:
    source = product.source
    if not source.has_column("fairness_groups", "level_ratio_within_age"):
        return
    gaps = source(
        """
        select basis, protected_group, level_ratio_within_age - 1 as gap from fairness_groups join bases using (basis)
        where product = ? and method = 'price_parity' and list_contains(?::varchar[], protected_group)
            and abs(gap) > abs(ratio_within_age - 1) + 0.02
        order by abs(gap) desc, basis, protected_group limit 1
        """,
        product.name,
        product.compared["protected_group"].to_list(),
    )
    for basis, group, gap in gaps.rows():
        yield Notice(
            f"Price parity evens single premiums. Under {basis}, the level premiums of {group} still differ from those "
            f"of {source.reference} by {gap:+.1%} at equal issue ages, as a riskier group pays them for a shorter time."
        )


def _is_like_for_like(frontier: pl.DataFrame) -> bool:
    """An earlier release measured every basis against the most accurate one."""
    return "compared_with" in frontier.columns


def not_comparable(frontier: pl.DataFrame) -> Iterator[str]:
    if not _is_like_for_like(frontier):
        return
    for (reason,), own in frontier.drop_nulls("not_comparable").group_by("not_comparable", maintain_order=True):
        figures = "is" if own["compared_with"].count() else "and the cost of fairness are"
        yield f"For {listing(own['basis'].sort())}, proxy discrimination {figures} not comparable. {reason}"


def _doubt(product: Priced, basis: str, group: str) -> str:
    """The uncertainty of the fit is often far wider than the intervals of the summary's chart."""
    bounds = product.source(
        "select lower, upper from premium_intervals where measure = 'mean_ratio' and lower is not null"
        " and product = ? and basis = ? and protected_group = ?",
        product.name,
        basis,
        group,
    )
    gap = "gap over all ages" if product.is_long_term else "gap"
    return "".join(
        f" Given the uncertainty of the fitted rates, its {gap} lies between "
        f"{lower - 1:+.1%} and {upper - 1:+.1%}, with {confidence(product.source)} confidence."
        for lower, upper in bounds.rows()
    )


def _headline(product: Priced, points: pl.DataFrame) -> str:
    # Of the bases whose gaps read alike, the most accurate shows what closing the gap costs.
    by_gap = points.sort(pl.col("gap").abs().round(3), "held_out_deviance", nulls_last=True, maintain_order=True)
    widest, narrowest = points.row(0, named=True), by_gap.row(0, named=True)
    said = (
        f"Under {widest['basis']}, the group {widest['protected_group']} pays {abs(widest['gap']):.1%} "
        f"{'more' if widest['gap'] > 0 else 'less'} than {product.source.reference}{product.at_equal_ages}, "
        f"which is the largest gap.{_doubt(product, widest['basis'], widest['protected_group'])}"
    )
    if points.height == 1:
        return said
    said += f" Gaps are narrowest under {narrowest['basis']}, where the largest is {abs(narrowest['gap']):.1%}."
    if distance := narrowest["distance_from_best_estimate"]:
        said += f" That basis's prices differ from the best estimate by {distance:.1%} on average."
    excess, error = narrowest["excess_deviance"], narrowest["excess_error"]
    if excess is None or error is None or narrowest["method"] == "best_estimate":
        return said
    if excess <= 0:
        said += " It loses no accuracy on held-out records."
    else:
        side = "beyond" if excess > 2 * error else "within"
        said += f" Its loss of accuracy on held-out records is {side} two standard errors."
    return said
