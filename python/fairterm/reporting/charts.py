"""The report's charts. Users' labels are only ever data in them."""

import re
from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from fairterm.reporting.drawing import draw

# Okabe and Ito's colours, which people with the common kinds of colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
# One fewer than the colours, so that no pair of a colour and a shape repeats among 56 series.
_SHAPES = ["circle", "square", "triangle-up", "diamond", "cross", "triangle-down", "triangle-right"]
_OF_OBJECTS = re.compile(
    r"__\w+__|constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String|valueOf"
)
_GREY = "#555555"
# The reader's font may be wider than the one that the labels were measured in.
_PADDING = {"left": 28, "right": 20, "top": 5, "bottom": 5}


def svgs(charts: Sequence[Any]) -> list[str]:
    """Each has identifiers of its own, so that they can share a page."""
    return [
        re.sub(r'(<(?:clipPath|linearGradient) id="|="url\(#)', rf"\g<1>chart{number}-", drawn)
        for number, drawn in enumerate(draw([specification(chart) for chart in charts]), 1)
    ]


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
            labelFlush=False,
            labelSeparation=6,
        )
        .configure_header(labelFontSize=12, labelFontWeight="bold", title=None)
        .configure_legend(
            orient="top",
            columns=3,
            columnPadding=40,
            labelFontSize=12,
            titleFontWeight="normal",
            symbolLimit=0,
            symbolOpacity=1,
        )
    )
    with alt.data_transformers.disable_max_rows():
        return _disarmed(styled.to_dict(validate=False))


def _disarmed(part: Any) -> Any:
    """Vega fails on a label that every JavaScript object has as a property, so it gets an invisible ending."""
    if isinstance(part, dict):
        return {key: _disarmed(each) for key, each in part.items()}
    if isinstance(part, list):
        return [_disarmed(each) for each in part]
    return part + "\N{ZERO WIDTH SPACE}" if isinstance(part, str) and _OF_OBJECTS.fullmatch(part) else part


def _shortened(characters: int) -> dict[str, Any]:
    """Long labels lose their middles, as they often differ only at the end."""
    return {"labelExpr": f"truncate(datum.label, {characters}, 'center')", "labelLimit": 0}


def _keys(frame: pl.DataFrame, title: str | None, order: Sequence[str]) -> dict[str, Any]:
    """A colour and a shape for each `series`. Its place in `order` chooses them, so they hold from chart to chart."""
    present = frame["series"].unique(maintain_order=True).to_list()
    places = {name: place for place, name in enumerate(dict.fromkeys([*order, *present])) if name in present}

    def key(channel: Any, choices: Sequence[str]) -> Any:
        scale = alt.Scale(domain=list(places), range=[choices[place % len(choices)] for place in places.values()])
        return channel("series:N", scale=scale, legend=alt.Legend(title=title, **_shortened(32)) if title else None)

    return {"color": key(alt.Color, COLOURS), "shape": key(alt.Shape, _SHAPES)}


def _panels(layers: Sequence[Any], frame: pl.DataFrame, own_scales: str = "") -> Any:
    """One chart for each value of the column `panel`, in the order of the rows."""
    panels = frame["panel"].unique(maintain_order=True).to_list()
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    width = (520, 290, 200)[columns - 1]
    layered = alt.layer(*layers, data=frame).properties(width=width, height=170)
    facet = alt.Facet("panel:N", sort=panels, header=alt.Header(**_shortened(width // 7)))
    faceted = layered.facet(facet, columns=columns).resolve_axis(x="independent")
    return faceted.resolve_scale(**dict.fromkeys(own_scales, "independent"))


def _years(title: str) -> alt.X:
    """Or any other whole numbers."""
    scale = alt.Scale(zero=False, nice=False, padding=8)
    axis = alt.Axis(format="d", tickCount=5, labelExpr="datum.value % 1 ? '' : datum.label")
    return alt.X("x:Q", title=title, scale=scale, axis=axis)


def _bands(frame: pl.DataFrame, title: str) -> alt.X:
    """The column `band`, evenly spaced in the order of `x`, so that a first week is not lost beside later years."""
    in_order = frame.sort("x")["band"].unique(maintain_order=True).to_list()
    axis = alt.Axis(labelAngle=0, labelOverlap="greedy")
    return alt.X("band:O", title=title, scale=alt.Scale(type="point", domain=in_order, padding=0.4), axis=axis)


def _rate(field: str) -> alt.Y:
    scale, axis = alt.Scale(type="log", nice=False), alt.Axis(tickCount=4, format=".3~r")
    return alt.Y(f"{field}:Q", title="Rate a year (log scale)", scale=scale, axis=axis)


def lines(frame: pl.DataFrame, x: str, y: str, series: str, *, order: Sequence[str] = (), own_scales: str = "") -> Any:
    """Of the columns `x`, `y` and `series`, by `panel`. The arguments are their titles."""
    keys = _keys(frame, series, order)
    base = alt.Chart().encode(_years(x), alt.Y("y:Q", title=y, axis=alt.Axis(tickCount=5)), keys["color"])
    points = base.mark_point(filled=True, size=35, opacity=1).encode(keys["shape"])
    return _panels([base.mark_line(strokeWidth=1.6), points], frame, own_scales)


def fans(frame: pl.DataFrame, x: str, y: str) -> Any:
    """A line `y` within a band from `lower` to `upper`, by `panel`."""
    base = alt.Chart().encode(_years(x))
    band = base.mark_area(color=COLOURS[0], opacity=0.22).encode(alt.Y("lower:Q", title=y), alt.Y2("upper:Q"))
    return _panels([band, base.mark_line(color=COLOURS[0]).encode(alt.Y("y:Q", title=y))], frame, "y")


def rates_by_band(frame: pl.DataFrame, x: str, order: Sequence[str]) -> Any:
    """Of the columns `band`, `rate` and `series`, which is the basis, by `panel`."""
    keys = _keys(frame, "Basis", order)
    base = alt.Chart().encode(_bands(frame, x), _rate("rate"), keys["color"])
    points = base.mark_point(filled=True, size=35, opacity=1).encode(keys["shape"])
    return _panels([base.mark_line(strokeWidth=1.6), points], frame, "y")


def crude_and_fitted(frame: pl.DataFrame, x: str) -> Any:
    """By the column `band` if there is one, and else by `x`."""
    base = alt.Chart().encode(_bands(frame, x) if "band" in frame else _years(x))
    band = base.mark_area(color=_GREY, opacity=0.15).encode(_rate("lower"), alt.Y2("upper:Q"))
    crude = base.mark_point(color=_GREY, filled=True, opacity=1).encode(_rate("crude"))
    return _panels([band, base.mark_line(color=COLOURS[0]).encode(_rate("fitted")), crude], frame, "y")


def ratios(frame: pl.DataFrame, x: str, order: Sequence[str]) -> Any:
    """A ratio `y` from `lower` to `upper` by `series` and `panel`: points by `band` if there is one, else curves."""
    keys = _keys(frame, "Basis", order)

    def ratio(field: str) -> alt.Y:
        return _rate(field).title("Rate ratio (log scale)")

    one = alt.Chart().mark_rule(color=_GREY, strokeDash=[4, 3]).encode(y=alt.datum(1))
    if "band" in frame:
        levels = frame.sort("x")["band"].unique(maintain_order=True).to_list()
        axis = alt.Axis(labelAngle=0 if sum(map(len, levels)) < 25 else -45, **_shortened(20))
        base = alt.Chart().encode(
            alt.X("band:N", title=x, sort=levels, axis=axis), alt.XOffset("series:N"), keys["color"]
        )
        spread = base.mark_rule(strokeWidth=2)
    else:
        scale, axis = alt.Scale(zero=False, nice=False, padding=8), alt.Axis(tickCount=5, format="~r")
        base = alt.Chart().encode(alt.X("x:Q", title=x, scale=scale, axis=axis), keys["color"])
        spread = base.mark_area(opacity=0.13)
    layers = [spread.encode(ratio("lower"), alt.Y2("upper:Q"))] if frame["lower"].count() else []
    if "band" not in frame:
        layers.append(base.mark_line(strokeWidth=1.6).encode(ratio("y")))
    points = base.mark_point(filled=True, size=35, opacity=1).encode(ratio("y"), keys["shape"])
    # Vega misplaces the offsets within a level if each panel has a scale of its own.
    return _panels([*layers, points, one], frame, "y" if "band" in frame else "xy")


def dots(
    frame: pl.DataFrame, x: str, series: str | None, baseline: float, *, order: Sequence[str] = (), x_format: str = "~g"
) -> Any:
    """A point `value` for each `label` and `series`, beside a baseline, and from `lower` to `upper` if they exist."""
    labels, count = frame["label"].unique(maintain_order=True).to_list(), frame["series"].n_unique()
    keys = _keys(frame, series, order)
    base = alt.Chart(frame).encode(
        alt.Y(
            "label:N",
            title=None,
            sort=labels,
            scale=alt.Scale(padding=0),
            axis=alt.Axis(grid=True, tickBand="extent", **_shortened(40)),
        ),
        alt.YOffset("series:N", sort=keys["color"]["scale"]["domain"], scale=alt.Scale(paddingOuter=0.5)),
        keys["color"],
    )

    def position(field: str) -> alt.X:
        return alt.X(f"{field}:Q", title=x, scale=alt.Scale(zero=False), axis=alt.Axis(tickCount=7, format=x_format))

    layers = [
        alt.Chart(pl.DataFrame({"at": [baseline]})).mark_rule(color=_GREY, strokeDash=[4, 3]).encode(position("at"))
    ]
    if "lower" in frame and frame["lower"].count():
        layers.append(base.mark_rule(strokeWidth=2).encode(position("lower"), alt.X2("upper:Q")))
    layers.append(base.mark_point(filled=True, size=60, opacity=1).encode(position("value"), keys["shape"]))
    return alt.layer(*layers).properties(width=480, height=len(labels) * (10 + 9 * min(count, len(COLOURS))))


def frontier(frame: pl.DataFrame, y: str, order: Sequence[str]) -> Any:
    base = alt.Chart(frame).encode(
        alt.X(
            "largest_gap:Q",
            title="Largest gap, % of the reference premium",
            scale=alt.Scale(zero=True),
            axis=alt.Axis(format="~%", tickCount=6),
        ),
        alt.Y("above_lowest:Q", title=y, axis=alt.Axis(tickCount=5)),
    )
    keys = _keys(frame, "Basis", order)
    layers = (
        base.transform_filter("datum.is_efficient").mark_line(color="#bbbbbb", strokeDash=[4, 3]),
        base.mark_rule().encode(alt.Y("lower:Q"), alt.Y2("upper:Q"), keys["color"]),
        base.mark_point(filled=True, size=110, opacity=1).encode(**keys),
    )
    return alt.layer(*layers).properties(width=520, height=220)
