"""The report's charts. Users' labels are only ever data in them."""

import re
from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl
import vl_convert

# Okabe and Ito's colours, which people with the common kinds of colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_GREY = "#555555"
# The reader's font may be wider than the one that the labels were measured in.
_PADDING = {"left": 28, "right": 20, "top": 5, "bottom": 5}


def svg(chart: Any, prefix: str) -> str:
    """`prefix` keeps its identifiers apart from those of the page's other charts."""
    drawn = vl_convert.vegalite_to_svg(specification(chart), allowed_base_urls=[])
    return re.sub(r'(<(?:clipPath|linearGradient) id="|="url\(#)', rf"\g<1>{prefix}", drawn)


def specification(chart: Any) -> dict[str, Any]:
    styled = (
        chart.configure(font="Helvetica, Arial, sans-serif", background="white", padding=_PADDING)
        .configure_view(stroke=None)
        .configure_axis(
            gridColor="#ececec",
            titlePadding=12,
            titleFontWeight="normal",
            titleFontSize=12,
            labelFontSize=11,
            labelLimit=220,
        )
        .configure_header(labelFontSize=12, labelFontWeight="bold", title=None, labelLimit=260)
        .configure_legend(
            orient="top", columns=4, columnPadding=26, labelFontSize=12, labelLimit=200, titleFontWeight="normal"
        )
    )
    with alt.data_transformers.disable_max_rows():
        return styled.to_dict(validate=False)


def _colour(frame: pl.DataFrame, field: str, title: str) -> alt.Color:
    return alt.Color(
        f"{field}:N", title=title, scale=alt.Scale(domain=frame[field].unique().sort().to_list(), range=COLOURS)
    )


def _shape(frame: pl.DataFrame, field: str, title: str) -> alt.Shape:
    """On the colour's domain, so that the two share a legend."""
    return alt.Shape(f"{field}:N", title=title, scale=alt.Scale(domain=frame[field].unique().sort().to_list()))


def _panels(layers: Sequence[Any], frame: pl.DataFrame, own_scales: str = "") -> Any:
    """One chart for each value of the column `panel`, in the order of the rows."""
    panels = frame["panel"].unique(maintain_order=True).to_list()
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    layered = alt.layer(*layers, data=frame).properties(width=(520, 290, 200)[columns - 1], height=180)
    faceted = layered.facet(alt.Facet("panel:N", sort=panels), columns=columns).resolve_axis(x="independent")
    return faceted.resolve_scale(**dict.fromkeys(own_scales, "independent"))


def lines(frame: pl.DataFrame, x: str, y: str, series: str, *, own_scales: str = "", x_format: str = "d") -> Any:
    """Of the columns `x`, `y` and `series`, by `panel`. The arguments are their titles."""
    base = alt.Chart().encode(
        alt.X("x:Q", title=x, scale=alt.Scale(zero=False), axis=alt.Axis(format=x_format, tickCount=5, tickMinStep=1)),
        alt.Y("y:Q", title=y, axis=alt.Axis(tickCount=5)),
        color=_colour(frame, "series", series),
    )
    is_short = frame["x"].n_unique() <= 40
    points = base.mark_point(filled=True, size=35, opacity=1).encode(_shape(frame, "series", series))
    return _panels([base.mark_line(strokeWidth=1.6), *[points] * is_short], frame, own_scales)


def fans(frame: pl.DataFrame, x: str, y: str) -> Any:
    """A line `y` within a band from `lower` to `upper`, by `panel`."""
    base = alt.Chart().encode(alt.X("x:Q", title=x, scale=alt.Scale(zero=False, nice=False), axis=alt.Axis(format="d")))
    band = base.mark_area(color=COLOURS[0], opacity=0.22).encode(alt.Y("lower:Q", title=y), alt.Y2("upper:Q"))
    return _panels([band, base.mark_line(color=COLOURS[0]).encode(alt.Y("y:Q", title=y))], frame, "y")


def crude_and_fitted(frame: pl.DataFrame) -> Any:
    base = alt.Chart().encode(alt.X("x:Q", title="Age, years", scale=alt.Scale(zero=False)))

    def rate(field: str) -> alt.Y:
        return alt.Y(
            f"{field}:Q",
            title="Rate a year (log scale)",
            scale=alt.Scale(type="log", nice=False),
            axis=alt.Axis(tickCount=4, format="~r"),
        )

    band = base.mark_area(color=_GREY, opacity=0.15).encode(rate("lower"), alt.Y2("upper:Q"))
    crude = base.mark_point(color=_GREY, filled=True, opacity=1).encode(rate("crude"))
    return _panels([band, base.mark_line(color=COLOURS[0]).encode(rate("fitted")), crude], frame, "y")


def intervals(frame: pl.DataFrame, x: str, series: str, baseline: float) -> Any:
    """A point `value` between `lower` and `upper` for each `label` and `series`, beside a baseline."""
    order, count = frame["label"].unique(maintain_order=True).to_list(), frame["series"].n_unique()
    base = alt.Chart(frame).encode(
        alt.Y("label:N", title=None, sort=order), alt.YOffset("series:N"), color=_colour(frame, "series", series)
    )
    position: dict[str, Any] = {"title": x, "scale": alt.Scale(zero=False), "axis": alt.Axis(tickCount=7)}
    layers = (
        alt.Chart(pl.DataFrame({"at": [baseline]}))
        .mark_rule(color=_GREY, strokeDash=[4, 3])
        .encode(alt.X("at:Q", **position)),
        base.mark_rule(strokeWidth=2).encode(alt.X("lower:Q", **position), alt.X2("upper:Q")),
        base.mark_point(filled=True, size=60, opacity=1).encode(
            alt.X("value:Q", **position), _shape(frame, "series", series)
        ),
    )
    return alt.layer(*layers).properties(width=500, height=len(order) * (12 + 10 * count))


def bars(frame: pl.DataFrame, x: str, series: str | None = None, x_format: str = "~g") -> Any:
    """A bar `value` for each `label`, and for each `series` if that has a title."""
    order = frame["label"].unique(maintain_order=True).to_list()
    chart = alt.Chart(frame).mark_bar(color=COLOURS[0])
    chart = chart.encode(
        alt.X("value:Q", title=x, axis=alt.Axis(format=x_format, tickCount=7)), alt.Y("label:N", title=None, sort=order)
    )
    if series is None:
        return chart.properties(width=500, height=20 * len(order))
    chart = chart.encode(alt.YOffset("series:N"), color=_colour(frame, "series", series))
    return chart.properties(width=500, height=len(order) * (8 + 9 * frame["series"].n_unique()))


def frontier(frame: pl.DataFrame) -> Any:
    base = alt.Chart(frame).encode(
        alt.X(
            "largest_gap:Q",
            title="Largest gap between groups, % of the reference premium",
            axis=alt.Axis(format="%", tickCount=6),
        ),
        alt.Y("excess_deviance:Q", title="Extra held-out deviance per person", axis=alt.Axis(tickCount=5)),
    )
    colour = _colour(frame, "basis", "Basis")
    layers = (
        base.transform_filter("datum.is_efficient").mark_line(color="#bbbbbb", strokeDash=[4, 3]),
        base.mark_rule(opacity=0.6).encode(alt.Y("lower:Q"), alt.Y2("upper:Q"), color=colour),
        base.mark_point(filled=True, size=110, opacity=1).encode(_shape(frame, "basis", "Basis"), color=colour),
    )
    return alt.layer(*layers).properties(width=520, height=220)
