"""The sections on what was priced and how groups compare."""

from collections.abc import Iterator

import polars as pl

from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Heading, Source, Table, amount
from fairterm.warehouse.connections import WORKING

_MOST_CHARTED = len(charts.COLOURS)
_MOST_COVARIATES = 10
_METHODS = {
    "best_estimate": "uses the protected attribute",
    "unaware": "leaves the attribute out, though proxies remain",
    "discrimination_free": "removes the attribute and its proxies' indirect effect",
    "transport": "moves all groups' covariates to one distribution",
    "adversarial": "learns a price that says little about the group",
    "price_parity": "moves premiums to the groups' common distribution",
    "given": "rates given by the study",
}
_LARGEST_GROUPS = f"""(
    select protected_group from protected_groups
    order by is_reference desc, people_to_price desc, protected_group limit {_MOST_CHARTED}
)"""


def _products(source: Source) -> list[str]:
    return [
        name
        for name in source.study.product_names
        if name in source("select distinct product from fairness_groups")["product"]
    ]


def _unit(source: Source, product: str) -> str:
    return "net single premium" if product in source.study.products else "price per unit of exposure"


def summary(source: Source) -> Iterator[Block]:
    study = source.study
    if not _products(source):
        yield "This study prices no one: it has no product, or no one can buy one."
        return
    yield from _what_was_priced(source)
    if not study.protected:
        yield "The study names no protected attribute, so no groups are compared."
    for product in _products(source) if study.protected else ():
        yield Heading(f"Product: {product}")
        yield from _gaps(source, product)


def _what_was_priced(source: Source) -> Iterator[Block]:
    study = source.study
    buyers = source(
        "select product, max(n) n from (select product, basis,"
        " sum(people)::bigint n from fairness_groups group by all) group by all"
    )
    rows = [(name, _terms(source, name), buyers.filter(product=name)["n"].item()) for name in _products(source)]
    frame = pl.DataFrame(rows, ["product", "terms", "people"], orient="row")
    yield Table.of("What was priced.", frame, {"product": "Product", "terms": "Pays", "people": ("Priced", ",")})
    bases = source("select basis, method, estimator, uses_attribute_at_quote from bases")
    columns = {"basis": "Basis", "method": ("What it does", _METHODS.__getitem__), "estimator": "Estimator"}
    yield Table.of(
        "A basis is one way of setting rates.",
        bases,
        {**columns, "uses_attribute_at_quote": "A quote needs the attribute"},
    )
    if study.protected:
        reference = source("select protected_group from protected_groups where is_reference").item()
        yield f"The protected attribute is {study.attribute}, and each group is compared with {reference}."
    if source("select bool_or(is_inferred) from fairness_groups").item():
        yield (
            "Some records of the attribute are missing or privatized,"
            " so people count by their inferred chances of each group."
        )


def _terms(source: Source, name: str) -> str:
    product, claims = source.study.products.get(name), source.study.claims
    if product is None:
        return f"one year's claims ({claims and claims.family})"
    payments = [f"{amount(each)} a year while {state}" for state, each in product.benefits.items()]
    payments += [f"{amount(product.death_benefit)} at death"] * bool(product.death_benefit)
    payments += [
        f"{amount(each)} from {origin} to {to}"
        for origin, sums in product.lump_sums.items()
        for to, each in sums.items()
    ]
    length = f"for {product.term} years" if product.term else f"to age {product.max_age}"
    return f"{'; '.join(payments)}; {length}" + f", for each unit of {product.sum_insured}" * bool(product.sum_insured)


def _gaps(source: Source, product: str) -> Iterator[Block]:
    points = source("from frontier where product = ? and largest_gap is not null order by largest_gap desc", product)
    ratios = source(
        "select basis as label, protected_group as series, value, lower, upper from fairness_metrics"
        " join frontier using (basis, product) join protected_groups using (protected_group)"
        f" where product = ? and metric = 'ratio_within_age' and value is not null and not is_reference"
        f" and protected_group in {_LARGEST_GROUPS} order by largest_gap desc, basis",
        product,
    )
    if not ratios.height:
        yield "No group is large enough to compare with the reference."
        return
    ages, widest, narrowest = " at equal issue ages" * (product in source.study.products), *points[[0, -1]].to_dicts()
    said = (
        f"The largest gap between a group and the reference{ages} is"
        f" {widest['largest_gap']:.1%} under {widest['basis']}"
    )
    if points.height > 1:
        said += f" and {narrowest['largest_gap']:.1%} under {narrowest['basis']}"
        if distance := narrowest["distance_from_best_estimate"]:
            said += f", whose prices differ from the best estimate by {distance:.1%} on average"
    yield said + "."
    confidence = f"{source.study.experience.confidence:.0%}"
    caption = (
        f"What each group pays relative to the reference{ages}, with {confidence} intervals for the sampling of people."
    )
    yield Figure(charts.intervals(ratios, f"Ratio of {_unit(source, product)}s (1 is parity)", "Group", 1), caption)
    columns = {
        "largest_gap": ("Largest gap", ".1%"),
        "distance_from_best_estimate": ("Mean distance from best estimate", ".1%"),
        "excess_deviance": ("Extra deviance per person", ".3g"),
        "excess_error": ("Its standard error", ".2g"),
        "proxy_discrimination": ("Proxy discrimination", ".3f"),
    }
    caption = "What closing the gap costs. Deviance is measured on people held out of the fit; 0 is the most accurate."
    yield Table.of(caption, points, {"basis": "Basis", **columns})


def premium_chart(source: Source, product: str) -> Figure | None:
    """Bands of five years, for the commonest state at issue."""
    frame = source(
        f"""
        with prices as (
            from {WORKING}.unit_prices where product = $1
            and issue_state = (select mode(issue_state) from {WORKING}.unit_prices where product = $1)
        ), members as (
            select prices.* replace (coalesce(chances.protected_group, prices.protected_group) as protected_group),
                coalesce(chance, 1) as chance
            from prices left join {WORKING}.group_chances as chances using (population, person_id)
        )
        select basis as panel, protected_group as series, any_value(issue_state) as state,
            weighted_avg(issue_age, chance * weight) as x, weighted_avg(price, chance * weight) as y
        from members left join frontier using (basis, product) where protected_group in {_LARGEST_GROUPS}
        group by basis, protected_group, issue_age // 5 having sum(chance) >= $2
        order by any_value(largest_gap) desc, basis, protected_group, x
        """,
        product,
        source.study.audit.min_group_size if source.study.protected else 1,
    )
    if not frame.height:
        return None
    caption = (
        f"The mean premium of people issued while {frame['state'][0]}, in bands of five years."
        f" Small bands are left out, as are all but the {_MOST_CHARTED} largest groups."
    )
    return Figure(charts.lines(frame, "Issue age, years", "Net single premium, currency", "Group"), caption)


def premiums(source: Source) -> Iterator[Block]:
    study = source.study
    for product in _products(source):
        yield Heading(f"Product: {product}")
        if product in study.products and (chart := premium_chart(source, product)):
            yield chart
        groups = source(
            "from fairness_groups where product = ? order by basis, is_reference desc, protected_group", product
        )
        counts = pl.when(~pl.col("is_suppressed")).then(pl.coalesce("inferred_people", "people"))
        columns = {
            "basis": "Basis",
            "protected_group": "Group",
            "count": ("People", ",.0f"),
            "mean_premium": ("Mean", amount),
        }
        ratios = {"ratio_to_reference": ("Ratio to reference", ".3f"), "ratio_within_age": ("At equal ages", ".3f")}
        caption = f"The mean {_unit(source, product)}. A dash is a figure withheld for a small group."
        yield Table.of(caption, groups.with_columns(count=counts), {**columns, **(ratios if study.protected else {})})


def frontier(source: Source) -> Iterator[Block]:
    for product in _products(source):
        points = source(
            "select *, greatest(excess_deviance - 2 * excess_error, 0) as lower,"
            " excess_deviance + 2 * excess_error as upper"
            " from frontier where product = ? and is_efficient is not null order by largest_gap",
            product,
        )
        if points.height > 1:
            caption = (
                f"Product {product}. Lower left is better. Bars are two standard errors;"
                " dashes join the bases that no other beats on both."
            )
            yield Figure(charts.frontier(points), caption)
    for basis, failure in source(
        "select distinct basis, failure from frontier where failure is not null order by all"
    ).rows():
        yield f"The basis {basis} could not be scored on held-out people: {failure}"


def drivers(source: Source) -> Iterator[Block]:
    for product in _products(source):
        parts = source(
            f"""
            with chosen as (
                select basis from bases semi join (from gap_drivers where product = $1) using (basis)
                order by method != 'unaware', uses_attribute_at_quote, basis limit 1
            )
            select basis, covariate as label, protected_group as series, contribution as value,
                max(abs(contribution)) over (partition by covariate) as size
            from gap_drivers semi join chosen using (basis)
            where product = $1 and contribution is not null and protected_group in {_LARGEST_GROUPS}
            order by size desc, label
            """,
            product,
        )
        if parts.height:
            parts = parts.filter(
                pl.col("label").is_in(parts["label"].unique(maintain_order=True).head(_MOST_COVARIATES).implode())
            )
            caption = (
                f"Product {product}: the covariates that contribute most to each group's gap under {parts['basis'][0]}."
            )
            yield Figure(charts.bars(parts, "Part of the gap, % of the reference premium", "Group", "~%"), caption)
    proxies = source(
        "select covariate as label, max(cramers_v) as value from proxies where cramers_v is not null"
        f" group by all order by value desc, label limit {_MOST_COVARIATES}"
    )
    if proxies.height:
        caption = "The covariates that say most about a person's group, among the buyers of any product."
        yield Figure(charts.bars(proxies, "Cramér's V (0 is nothing, 1 is everything)"), caption)


def limits(source: Source) -> Iterator[Block]:
    checks = source("from limit_checks order by status = 'met', limit_name, basis, product, protected_group")
    if checks.height:
        yield (
            f"{checks.filter(status='met').height:,} of {checks.height:,} checks are met."
            " The study sets these limits itself."
        )
        names = {
            "limit_name": "Limit",
            "metric": "Measure",
            "basis": "Basis",
            "product": "Product",
            "protected_group": "Group",
        }
        figures = {"minimum": ("At least", "g"), "maximum": ("At most", "g"), "value": ("Value", ".3f")}
        status = ("Status", lambda each: each if each == "met" else each.replace("_", " ").upper())
        yield Table.of("Checks that are not met come first.", checks, {**names, **figures, "status": status})
