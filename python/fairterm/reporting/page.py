"""The report: one HTML file with its charts drawn in, so that it needs no script and no network."""

from collections.abc import Callable, Iterator
from importlib.resources import files
from itertools import count
from pathlib import Path

import jinja2
from markupsafe import Markup

from fairterm.errors import InputError
from fairterm.reporting import charts, evidence_sections, fairness_sections
from fairterm.reporting.blocks import Block, Figure, Source
from fairterm.warehouse.connections import open_warehouse
from fairterm.warehouse.files import write_text

_SECTIONS: dict[str, Callable[[Source], Iterator[Block]]] = {
    "Summary": fairness_sections.summary,
    "Data used and excluded": evidence_sections.data,
    "How well the rates fit": evidence_sections.rates,
    "Premiums by age and group": fairness_sections.premiums,
    "Accuracy against disparity": fairness_sections.frontier,
    "Drivers and proxies": fairness_sections.drivers,
    "Limits": fairness_sections.limits,
    "Uncertainty and sensitivity": evidence_sections.uncertainty,
    "Pooled annuities": evidence_sections.pools,
    "Mortality factor models": evidence_sections.mortality,
    "Drift across builds": evidence_sections.drift,
    "Settings and fingerprints": evidence_sections.settings,
}


def report(warehouse: str | Path, out: str | Path) -> None:
    """Write the report of a warehouse to the HTML file `out`."""
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} must end in .html.")
    with open_warehouse(Path(warehouse)) as database:
        source = Source(database)
        sections = {title: blocks for title, write in _SECTIONS.items() if (blocks := list(write(source)))}
        run = source("from run_history order by started_at desc limit 1").row(0, named=True)
    numbers = count(1)

    def drawn(figure: Figure) -> Markup:
        return Markup(charts.svg(figure.chart, f"chart{next(numbers)}-"))

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    write_text(
        template.render(run=run, sections=sections, drawn=drawn, kind=lambda block: type(block).__name__), Path(out)
    )
