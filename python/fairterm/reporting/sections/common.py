"""Choices and phrases that several sections share."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from fairterm.core.labels import SOLE_GROUP, UNKNOWN_GROUP
from fairterm.reporting.charts import COLOURS
from fairterm.reporting.source import Source
from fairterm.reporting.suppression import ALL_AGES, shown_buyers

FULLEST_BASIS = "(select basis from bases order by method != 'best_estimate', method != 'unaware', basis limit 1)"


def confidence(source: Source) -> str:
    return f"{100 * source.study.experience.confidence:g}%"


@dataclass(frozen=True)
class Priced:
    """A product that has buyers."""

    source: Source
    name: str

    @property
    def is_long_term(self) -> bool:
        return self.name in self.source.study.products

    @property
    def is_outside(self) -> bool:
        """Whether it has outside prices alone."""
        return self.name not in self.source.study.product_names

    @cached_property
    def has_issue_ages(self) -> bool:
        return (
            self.is_long_term
            or self.source("select count(mean_issue_age) from fairness_groups where product = ?", self.name).item() > 0
        )

    @property
    def unit(self) -> str:
        if self.is_outside:
            return "price"
        if not self.is_long_term:
            return "price per unit of exposure"
        if self.source.study.products[self.name].sum_insured:
            return "net single premium per unit insured"
        return "net single premium"

    @property
    def noun(self) -> str:
        return "person" if self.is_long_term else "policy"

    @property
    def at_equal_ages(self) -> str:
        return " at equal issue ages" if self.has_issue_ages else ""

    @cached_property
    def groups(self) -> pl.DataFrame:
        """The reference first, then by size. `gap` is the widest under any basis."""
        return self.source(
            """
            select protected_group, is_reference, is_inferred, is_suppressed,
                max(coalesce(inferred_people, people)) as people, max(abs(ratio_within_age - 1)) as gap
            from fairness_groups where product = ?
            group by protected_group, is_reference, is_inferred, is_suppressed
            order by is_reference desc, protected_group = 'unknown', is_suppressed,
                case when not is_suppressed then max(people) end desc, protected_group
            """,
            self.name,
        )

    @cached_property
    def compared(self) -> pl.DataFrame:
        """The groups whose gap to the reference is known."""
        return self.groups.filter(
            ~pl.col("is_reference"), pl.col("gap").is_not_null(), pl.col("protected_group") != UNKNOWN_GROUP
        )

    @cached_property
    def charted(self) -> list[str]:
        """The reference, and as many of the groups with the widest gaps as there are colours for."""
        shown = self.groups.filter(~pl.col("is_suppressed"), pl.col("protected_group") != UNKNOWN_GROUP)
        widest = shown.sort("is_reference", "gap", descending=True, nulls_last=True, maintain_order=True)
        return widest["protected_group"].head(len(COLOURS)).to_list()

    @cached_property
    def colour_order(self) -> list[str]:
        """The same for every product, while the colours last."""
        everyone = self.source(
            "select protected_group from protected_groups where protected_group != ? order by is_reference desc, 1",
            UNKNOWN_GROUP,
        )
        return everyone.to_series().to_list() if everyone.height <= len(COLOURS) else self.charted

    @property
    def inferred(self) -> str:
        """For a caption."""
        return " Groups are inferred." if self.groups["is_inferred"].any() else ""

    @property
    def caveats(self) -> str:
        """For the caption of a chart of groups."""
        others = self.compared.filter(~pl.col("protected_group").is_in(self.charted)).height
        return f"{self.inferred} Not drawn: {others:,} more with narrower gaps." if others else self.inferred

    @cached_property
    def countable(self) -> set[str]:
        """The groups whose sizes do not give away that of a small one, with SOLE_GROUP if the total does not."""
        if not self.groups["is_suppressed"].any():
            return {*self.groups["protected_group"], SOLE_GROUP}
        cells = shown_buyers(self.source).filter(product=self.name, age_band=ALL_AGES)
        unknown = self.groups.filter(protected_group=UNKNOWN_GROUP, is_suppressed=False)
        countable = {*cells["protected_group"], *unknown["protected_group"]}
        is_whole = countable >= set(self.groups.filter(is_suppressed=False)["protected_group"])
        return countable if is_whole else countable - {SOLE_GROUP}


def products(source: Source) -> list[Priced]:
    return [Priced(source, name) for name in source.products]
