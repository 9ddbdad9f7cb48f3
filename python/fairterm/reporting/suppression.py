"""Which cells of a table of groups to withhold, so that no small one can be found by subtraction.

Totals are public: a reader can count and sum people's prices by issue age. If one group of an age band were withheld
alone, the total less the others would be its premiums, and for one person that is a price which names the person.
"""

from collections.abc import Hashable, Mapping

import polars as pl

from fairterm.core.labels import SOLE_GROUP, UNKNOWN_GROUP
from fairterm.reporting.source import Source

ALL_AGES = "all"
# Sizes of inferred groups are sums of chances.
_ROUNDING = 1e-9

Cell = tuple[str, str]


def shown_cells(sizes: Mapping[Cell, float], reference: str | None, least: int) -> set[Cell]:
    """`sizes` are by age band and group, with the band ALL_AGES. The result has SOLE_GROUP for a band's total."""
    sizes = {cell: size for cell, size in sizes.items() if size > _ROUNDING}
    bands: dict[str, list[Cell]] = {band: [] for band, _ in sizes}
    groups: dict[str, list[Cell]] = {group: [] for _, group in sizes}
    for cell in sorted(sizes, key=lambda cell: (cell[1] == reference, sizes[cell], cell)):
        bands[cell[0]].append(cell)
        if cell[0] != ALL_AGES:
            groups[cell[1]].append(cell)

    def is_small(size: float) -> bool:
        return 0 < size < least - _ROUNDING

    # To be in a band of one group is to be in that group.
    mixed = {
        band for band, cells in bands.items() if len(cells) > 1 and not is_small(sum(map(sizes.__getitem__, cells)))
    }
    shown = {cell for cell, size in sizes.items() if cell[0] in mixed and not is_small(size)}
    while True:
        before = len(shown)
        for line in (*bands.values(), *groups.values()):
            if is_small(sum(sizes[cell] for cell in line if cell not in shown)):
                shown -= set([cell for cell in line if cell in shown][:1])
        # A group's bands add up to the group, and any group's mean and ratio give the reference's mean.
        withheld = sizes.keys() - shown
        shown = {(band, group) for band, group in shown if not withheld & {(ALL_AGES, group), (band, reference)}}
        if len(shown) == before:
            return shown | {(band, SOLE_GROUP) for band in mixed}


def _shown_of(source: Source, sizes: pl.DataFrame) -> pl.DataFrame:
    """`sizes` has the columns age_band, protected_group and people. Each value of `part` is a table of its own."""
    rows: list[tuple[Hashable, ...]] = []
    for (part,), cells in sizes.filter(pl.col("protected_group") != UNKNOWN_GROUP).group_by("part"):
        counts = {(band, group): size for band, group, size in cells["age_band", "protected_group", "people"].rows()}
        rows += [(part, *cell) for cell in shown_cells(counts, source.reference, source.least)]
    return pl.DataFrame(rows, dict.fromkeys(["part", "age_band", "protected_group"], pl.String), orient="row")


def shown_buyers(source: Source) -> pl.DataFrame:
    """The cells of each product's buyers that may be shown."""
    sizes = source(
        """
        select product as part, $1 as age_band, protected_group, max(coalesce(inferred_people, people)) as people
        from fairness_groups group by all
        union all
        select product, age_band, protected_group, max(people)
        from fairness_metrics_by_age where metric = 'mean_premium' group by all
        """,
        ALL_AGES,
    )
    return _shown_of(source, sizes).rename({"part": "product"})


def shown_counts(source: Source) -> pl.DataFrame:
    """The groups whose counts may be shown, with `part` a column of protected_groups, or a run and product."""
    sizes = source(
        """
        select part, $1 as age_band, protected_group, size as people
        from (unpivot group_sizes on people, people_to_price into name part value size)
        union all
        select run_id || product, $1, protected_group, max(people) from run_results group by all
        """,
        ALL_AGES,
    )
    return _shown_of(source, sizes)


def shown_decided(source: Source) -> pl.DataFrame:
    """The groups whose figures may be shown, with `part` a decision, or a run and decision."""
    parts = {"decision_metrics": "decision", "run_decisions": "run_id || decision"}
    selects = [
        f"select {part}, protected_group, people, is_suppressed from {table} where metric = 'adverse_share'"
        for table, part in parts.items()
        if table in source.tables
    ]
    none = "select '' as part, '' as protected_group, 0::double as people, false as is_suppressed where false"
    sizes = source(" union all ".join([none, *selects])).with_columns(age_band=pl.lit(ALL_AGES))
    unknown = sizes.filter(protected_group=UNKNOWN_GROUP, is_suppressed=False)
    shown = _shown_of(source, sizes)
    return pl.concat([shown, unknown.select(shown.columns)])


def shown_outcomes(source: Source) -> pl.DataFrame:
    """The cells of `outcome_metrics` that may be shown. A sum of few outcomes tells whose they are."""
    none = "select '' as part, '' as age_band, '' as protected_group, 0::double as people where false"
    cells = """
        select basis || '/' || product || criterion as part, level as age_band, protected_group,
            least(people, if(criterion = 'sufficiency', nullif(greatest(people_with_outcome, 0), 0), null)) as people
        from outcome_metrics where metric = 'mean_price'
    """
    return _shown_of(source, source(cells if "outcome_metrics" in source.tables else none))
