"""The report: one HTML file with its charts drawn in, so that it needs no script and no network."""

from collections.abc import Callable, Iterator
from pathlib import Path

import jinja2
from markupsafe import Markup

from fairterm.core.errors import InputError, StorageError
from fairterm.pipeline.copies import file_of
from fairterm.pipeline.files import write_text
from fairterm.reporting.blocks import Block, Figure
from fairterm.reporting.charts import svgs
from fairterm.reporting.sections import (
    alternatives,
    audit,
    choosing,
    decisions,
    duration,
    fit,
    mortality,
    outcomes,
    pools,
    premiums,
    record,
    summary,
    uncertainty,
    warnings,
)
from fairterm.reporting.source import Source, open_source

_SECTIONS: dict[str, Callable[[Source], Iterator[Block]]] = {
    "Warnings": warnings.warnings,
    "Summary": summary.summary,
    "Data used and excluded": record.data,
    "How well the rates fit": fit.fit,
    "Choosing a basis": choosing.choosing,
    "Rates by duration": duration.duration,
    "Premiums by age and group": premiums.premiums,
    "Accuracy against disparity": audit.frontier,
    "Less discriminatory alternatives": alternatives.alternatives,
    "Drivers and proxies": audit.drivers,
    "Prices against outcomes": outcomes.outcomes,
    "Decisions": decisions.decisions,
    "Limits": audit.limits,
    "Uncertainty and sensitivity": uncertainty.uncertainty,
    "Pooled annuities": pools.pools,
    "Mortality factor models": mortality.errors,
    "Drift across builds": record.drift,
    "Settings and fingerprints": record.settings,
}


def report(warehouse: str | Path, out: str | Path, *, charts: bool = True) -> None:
    """Write the report of a warehouse to the HTML file `out`."""
    warehouse, out = Path(warehouse), Path(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} must end in .html.")
    with open_source(warehouse) as source:
        if out.exists() and out.samefile(file_of(warehouse)):
            raise InputError(f"{out} is the warehouse. Choose another name for the report.")
        if not source.has("run_history"):
            raise StorageError(f"{warehouse} records no finished build. Build it again.")
        run = source("from run_history order by started_at desc limit 1").row(0, named=True)
        sections = {title: blocks for title, write in _SECTIONS.items() if (blocks := list(write(source)))}
    figures = [block for blocks in sections.values() for block in blocks if isinstance(block, Figure)]
    pictures = svgs([each.chart for each in figures]) if charts else ["<p>This chart is left out.</p>"] * len(figures)
    by_figure = dict(zip(map(id, figures), pictures, strict=True))

    def drawn(figure: Figure) -> Markup:
        return Markup(by_figure[id(figure)])

    template = jinja2.Environment(
        loader=jinja2.PackageLoader("fairterm", "reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    ).get_template("page.html")
    write_text(template.render(run=run, sections=sections, drawn=drawn, kind=lambda block: type(block).__name__), out)
