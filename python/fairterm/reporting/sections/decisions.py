"""Decisions that were made elsewhere."""

from collections.abc import Iterator

import polars as pl

from fairterm.core.errors import listing
from fairterm.core.labels import UNKNOWN_GROUP
from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Figure, Format, Heading, Table, bounded
from fairterm.reporting.sections import inferred
from fairterm.reporting.sections.common import confidence
from fairterm.reporting.source import Source
from fairterm.reporting.suppression import shown_decided

_MOST_ROWS = 40
_MOST_COVARIATES = 10
_CHARTED_RUNS = 40
_OF_GROUP = {"protected_group": ("Group", ""), "people": ("People", ",.0f")}
_MEASURES: dict[str, tuple[str, Format]] = {
    "adverse_share": ("Adverse share", ".1%"),
    "adverse_impact_ratio": ("Adverse impact ratio", ".3f"),
    "odds_ratio": ("Odds ratio", ".2f"),
    "adjusted_odds_ratio": ("Odds ratio at equal controls", ".2f"),
    "marginal_effect": ("Marginal effect, points", lambda share: f"{100 * share:+.1f}"),
}


def summary(source: Source) -> Iterator[Block]:
    if not source.has("decision_metrics"):
        return
    protected = source.study.protected
    if protected and not source.products:
        yield f"The protected attribute is {protected.name}, and each group is compared with {source.reference}."
        if protected.probabilities:
            yield from inferred.assumptions(source)
    for name in source.study.outside.decisions:
        yield Heading(f"Decision: {name}")
        yield _headline(source, _figures(source, name))


def decisions(source: Source) -> Iterator[Block]:
    for name, decision in source.study.outside.decisions.items() if source.has("decision_metrics") else ():
        figures = _figures(source, name)
        yield Heading(f"Decision: {name}")
        yield f"It is adverse where {decision.column} is {listing(decision.adverse)}."
        yield from _shares(source, figures)
        yield from _tables(source, figures)
        for (reason,), own in figures.drop_nulls("reason").group_by("reason", maintain_order=True):
            measures = ", ".join(each.replace("_", " ") for each in _MEASURES if each in own["metric"])
            yield f"No figure for {listing(own['protected_group'].unique(maintain_order=True))}: {measures}. {reason}"
        if hidden := figures.filter("is_suppressed", metric="adverse_share").height:
            yield f"Groups left out, as they have under {source.least} people: {hidden}."
        yield from _drivers(source, name, _charted(source, figures))


def drift(source: Source) -> Iterator[Block]:
    if not source.has("run_decisions"):
        return
    points = source(
        """
        with runs as (select run_id, row_number() over (order by started_at) as x from run_history)
        select decision as panel, protected_group as series, x, value as y from run_decisions join runs using (run_id)
        where metric = 'adverse_impact_ratio' and value is not null and reference_group = $1
            and protected_group not in ($1, 'unknown') and x > (select max(x) from runs) - $2
        order by all
        """,
        source.reference,
        _CHARTED_RUNS,
    )
    if points["x"].n_unique() > 1:
        chart = charts.lines(points, "Build number", "Adverse impact ratio", "Group")
        yield Figure(chart, f"Each decision's share of favourable outcomes, relative to that of {source.reference}.")


def _figures(source: Source, name: str) -> pl.DataFrame:
    """The reference first. A count is withheld where that of a small group could be found from it by subtraction."""
    figures = source(
        "from decision_metrics where decision = ? order by protected_group != ?, protected_group",
        name,
        source.reference,
    )
    if not figures["is_suppressed"].any():
        return figures
    shown = pl.col("protected_group").is_in(shown_decided(source).filter(part=name)["protected_group"].implode())
    return figures.with_columns(pl.when(shown).then("people"))


def _compared(source: Source, figures: pl.DataFrame) -> pl.DataFrame:
    """The adverse shares of the groups that are compared, with the widest gap first."""
    shares = figures.filter(metric="adverse_share").drop_nulls("value")
    base = shares.filter(protected_group=source.reference)["value"]
    others = shares.filter(~pl.col("protected_group").is_in([source.reference, UNKNOWN_GROUP]))
    others = others.with_columns(base=pl.lit(base.first(), pl.Float64)).drop_nulls("base")
    return others.sort((pl.col("value") - pl.col("base")).abs(), descending=True, maintain_order=True)


def _charted(source: Source, figures: pl.DataFrame) -> list[str]:
    return _compared(source, figures)["protected_group"].head(len(charts.COLOURS)).to_list()


def _headline(source: Source, figures: pl.DataFrame) -> str:
    compared = _compared(source, figures)
    if compared.is_empty():
        return f"No gap can be shown: that takes {source.least} people in the reference group and in one other."
    group, share, base = compared["protected_group", "value", "base"].row(0)
    said = f"The gap is widest for {group}: {share:.1%} get an adverse decision, and {base:.1%} of {source.reference}."
    own = {row["metric"]: row for row in figures.filter(protected_group=group).to_dicts()}
    for metric, words in (
        ("adverse_impact_ratio", "Its adverse impact ratio"),
        ("adjusted_odds_ratio", "At equal controls, its odds ratio"),
    ):
        if (row := own.get(metric)) and row["value"] is not None:
            said += f" {words} is {bounded('.2f')([row['value'], row['lower'], row['upper']])}."
    if left_out := figures.filter("is_suppressed", metric="adverse_share").height:
        said += f" This leaves out {left_out:,} of the groups, for their size. Their gaps may be wider."
    return said


def _shares(source: Source, figures: pl.DataFrame) -> Iterator[Block]:
    shares = figures.filter(metric="adverse_share").drop_nulls("value").head(_MOST_ROWS)
    if (compared := _compared(source, figures)).height:
        points = shares.select("value", "lower", "upper", label="protected_group", series=pl.lit("share"))
        yield Figure(
            charts.dots(points, "Share with an adverse decision", None, compared["base"][0], x_format="~%"),
            f"Each group's adverse share with its {confidence(source)} interval. Dashes mark {source.reference}."
            + (" Groups are inferred." if figures["is_inferred"].any() else ""),
        )


def _tables(source: Source, figures: pl.DataFrame) -> Iterator[Block]:
    shown = figures.filter(~pl.col("is_suppressed"))
    if shown.is_empty():
        return
    caption = (
        f"With {confidence(source)} intervals. The adverse impact ratio compares shares of favourable decisions with "
        f"{source.reference}, and the odds ratios the odds of an adverse one."
    )
    if controls := source.study.audit.controls:
        caption += (
            f" The controls are {listing(controls)}. The marginal effect is what being in the group adds to the chance "
            "of an adverse decision at equal controls. A control that stands in for the group hides a gap."
        )
    with_bounds = shown.with_columns(
        figure=pl.when(pl.col("value").is_not_null()).then(pl.concat_list("value", "lower", "upper"))
    )
    for values, text in (("figure", caption), ("weighted_value", "The same, if people are weighted by their chances.")):
        if with_bounds[values].count():
            wide = with_bounds.pivot("metric", index=["protected_group", "people"], values=values)
            columns = {
                metric: (header, bounded(form) if values == "figure" else form)
                for metric, (header, form) in _MEASURES.items()
                if metric in wide
            }
            yield Table.of(text, wide, {**_OF_GROUP, **columns}, _MOST_ROWS)


def _drivers(source: Source, name: str, groups: list[str]) -> Iterator[Block]:
    if not source.has("decision_drivers") or not groups:
        return
    parts = source(
        """
        with parts as (
            select covariate as label, protected_group as series, 100 * contribution as value, 100 * lower as lower,
                100 * upper as upper, max(abs(contribution)) over (partition by covariate) as size
            from decision_drivers where decision = ? and contribution is not null and list_contains(?, protected_group)
        )
        from parts qualify dense_rank() over (order by size desc, label) <= ? order by size desc, label, series
        """,
        name,
        groups,
        _MOST_COVARIATES,
    )
    if parts.height:
        yield Figure(
            charts.dots(parts, "Part of the gap in adverse shares, percentage points", "Group", 0),
            f"The largest parts of each group's gap to {source.reference}, with {confidence(source)} intervals. They "
            "are associations, not causes; (group itself) is what no control accounts for.",
        )
