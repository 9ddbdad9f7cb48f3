"""The audit's own SQL, run on two prices for each of the same people."""

from pathlib import Path

import polars as pl

from fairterm.core.labels import SOLE_GROUP, UNKNOWN_GROUP
from fairterm.pipeline.connections import WORKING
from fairterm.pipeline.in_memory import Models
from fairterm.pipeline.project import project_directory
from fairterm.reporting.comparison.sides import Side, headline
from fairterm.reporting.suppression import ALL_AGES, shown_cells

SHARES = ["share_paying_more", "share_paying_less", "mean_change", "mean_absolute_change"]
_TABLES = {
    "unit_prices": "both_prices",
    "study_resolved": "compared_settings",
    "protected_groups": "protected_groups",
    "group_chances": f"{WORKING}.group_chances",
}
# Those whom the warehouse audits, so that its own figures come out again.
_PAIRED = f"""
    select buyers.*, price_before, price_after
    from (
        select distinct product, population, person_id, protected_group, weight, issue_age, issue_state
        from {WORKING}.unit_prices where product = ?
    ) as buyers
    join (select person_id, price as price_before from prices_before) using (person_id)
    join (select person_id, price as price_after from prices_after) using (person_id)
"""
_BOTH = """
    select *, 'before' as basis, price_before as price, null::double as level_price from paired
    union all
    select *, 'after', price_after, null from paired
"""


def measure(
    holder: Side, product: str, before: pl.DataFrame, after: pl.DataFrame, least: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows like those of `price_shifts`, and the headline figures under the bases `before` and `after`."""
    database, models = holder.source.database, Models(holder.source.database, _TABLES)
    database.register("prices_before", before)
    database.register("prices_after", after)
    create = "create or replace temporary table"
    database.execute(
        f"{create} compared_settings as select ?::integer as min_group_size, ?::integer as audit_age_band",
        [least, holder.study.audit.age_band],
    )
    database.execute(f"{create} paired as {_PAIRED}", [product])
    database.execute(f"{create} both_prices as {_BOTH}")
    shifts = holder.source(models.sql(Path(__file__).with_name("shifts.sql")))
    # As a query, since a table of that name would hide the warehouse's own.
    figures = headline(holder.source(models.sql(project_directory() / "models/fairness/fairness_groups.sql")))
    if not (holder.withholds and holder.study.protected):
        return shifts, figures
    shown = _shown(holder, product, shifts, least)
    groups = [group for band, group in shown if band == ALL_AGES]
    is_shown = pl.Series([cell in shown for cell in shifts["age_band", "protected_group"].rows()], dtype=pl.Boolean)
    adds_to_no_total = (pl.col("metric") == "ratio_within_age") & (SOLE_GROUP in groups)
    return (
        shifts.filter(is_shown, ~pl.col("is_suppressed")),
        figures.with_columns(value=pl.when(pl.col("protected_group").is_in(groups) | adds_to_no_total).then("value")),
    )


def _shown(holder: Side, product: str, shifts: pl.DataFrame, least: int) -> set[tuple[str, str]]:
    """The people compared can be fewer than the buyers, so a cell must be safe among both."""
    of_groups = shifts.filter(~pl.col("protected_group").is_in([SOLE_GROUP, UNKNOWN_GROUP]))
    sizes = {(band, group): size for band, group, size in of_groups["age_band", "protected_group", "people"].rows()}
    exported = holder.source("select age_band, protected_group from shown_buyers where product = ?", product)
    return shown_cells(sizes, holder.source.reference, least) & set(exported.rows())
