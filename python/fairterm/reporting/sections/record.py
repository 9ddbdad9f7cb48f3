"""The record of the study: its data, its builds and its settings."""

from collections.abc import Iterator

import polars as pl
import yaml

from fairterm.reporting import charts
from fairterm.reporting.blocks import Block, Code, Figure, Table
from fairterm.reporting.disclosure import WITH_IDS
from fairterm.reporting.sections import decisions
from fairterm.reporting.source import Source
from fairterm.study.warnings import PROBLEMS

_MOST_NOTES = 30
_CHARTED_RUNS = 40
_LISTED_RUNS = 10


def data(source: Source) -> Iterator[Block]:
    counts = {"rows_in": ("Rows in", ","), "rows_used": ("Used", ","), "rows_excluded": ("Excluded", ",")}
    if source.has("input_rows"):
        caption = "The inputs. Rows outside the study's window, ages, years or groups count as excluded."
        yield Table.of(caption, source("from input_rows"), {"input": "Input", "source": "Source", **counts})
    problems = source(
        "select input, replace(problem, '_', ' ') as problem, replace(action, '_', ' ') as action, count(*) as records"
        " from input_problems where row_count is not null group by all order by input, records desc, problem"
    )
    if problems.height:
        columns = {"input": "Input", "problem": "Problem", "action": "Action", "records": ("Records", ",")}
        yield Table.of("Problems of single records; input_problems names each.", problems, columns)
    # One of each kind comes first, so that many of one kind cannot push out another.
    notes = source(
        "select if(list_contains(?, problem), 'input_problems has ' || problem || ', with ids.', message) as message"
        " from input_problems where row_count is null and not list_contains(?, problem)"
        " order by row_number() over (partition by problem order by message), problem, message",
        WITH_IDS,
        PROBLEMS,
    ).unique(maintain_order=True)
    if notes.height:
        yield Table.of("Assumptions and notes.", notes, {"message": "Note"}, _MOST_NOTES)


def drift(source: Source) -> Iterator[Block]:
    yield from _builds(source)
    if source.has("run_rejections"):
        causes = source("select distinct started_at, kind, cause from run_rejections order by started_at desc, 2, 3")
        columns = {"started_at": ("Started, UTC", "%Y-%m-%d %H:%M"), "kind": "Rejected by a", "cause": "Name"}
        yield Table.of("The last builds that were rejected. Their prices were not kept.", causes, columns, _LISTED_RUNS)


def _builds(source: Source) -> Iterator[Block]:
    runs = source(
        """
        with inputs as (
            select run_id, list((input, fingerprint) order by input) as fingerprints from run_inputs group by all
        )
        select run_id, started_at, people, rates_refitted, fairterm_version, row_number() over runs as x,
            if(count(distinct name) over () > 1, name, null) as name,
            settings != lag(settings) over runs as new_settings, fingerprints != lag(fingerprints) over runs as new_data
        from run_history left join inputs using (run_id) window runs as (order by started_at) order by x desc
        """
    )
    if runs.height < 2:
        yield "This is the first build of this warehouse. Later builds will be compared here."
        return
    results = (
        source(
            """
        select run_id, product as panel, basis as series,
            max(mean_premium) filter (protected_group = $1) as premium,
            100 * max(abs(ratio_within_age - 1)) filter (protected_group not in ($1, 'unknown', 'all')) as gap,
            bool_or(protected_group = $1 and abs(ratio_to_reference - 1) < 1e-9) as is_same_reference
        from run_results group by all
        """,
            source.reference,
        )
        .join(runs.head(_CHARTED_RUNS), "run_id")
        .sort("panel", "series", "x")
    )
    whose = f" of the group {source.reference}" if source.study.protected else ""
    for y, title, caption in (
        (pl.col("premium"), "Mean premium, currency", f"The mean premium{whose}"),
        (
            pl.when("is_same_reference").then("gap"),
            "Largest gap, %",
            f"The largest gap to {source.reference} at equal issue ages, among groups large enough to show,",
        ),
    ):
        if (points := results.select("panel", "series", "x", y=y).drop_nulls()).height:
            chart = charts.lines(points, "Build number", title, "Basis", order=list(source.study.bases), own_scales="y")
            yield Figure(chart, f"{caption} for each product in the last {min(runs.height, _CHARTED_RUNS)} builds.")
    yield from decisions.drift(source)
    columns = {
        "x": "Build",
        "started_at": ("Started, UTC", "%Y-%m-%d %H:%M"),
        "name": "Study",
        "people": ("People", ","),
        "new_data": "Data changed",
        "new_settings": "Settings changed",
        "rates_refitted": "Refitted",
        "fairterm_version": "Version",
    }
    yield Table.of("The last builds.", runs, columns, _LISTED_RUNS)


def settings(source: Source) -> Iterator[Block]:
    if source.has("input_rows"):
        yield Table.of(
            "Fingerprints of the inputs.", source("from input_rows"), {"input": "Input", "fingerprint": "Fingerprint"}
        )
    yield "The study, without the settings that are at their defaults:"
    stated = source.study.model_dump(mode="json", exclude_defaults=True, exclude={"valuation": {"reserve_people"}})
    yield Code(yaml.safe_dump(stated, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100))
