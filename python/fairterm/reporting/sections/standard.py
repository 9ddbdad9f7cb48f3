"""The experience against given bases, and how far a blend follows it."""

from collections.abc import Iterator, Sequence

from fairterm.reporting.blocks import Block, Format, Table, bounded
from fairterm.reporting.sections.common import confidence
from fairterm.reporting.source import Source

_MOST_ROWS = 40
_BY_AMOUNT = "case when ratio_by_amount is not null then [ratio_by_amount, lower_by_amount, upper_by_amount] end"
_RATIO = bounded(".0%")


def against_given_bases(source: Source) -> Iterator[Block]:
    has_amounts = source.study.experience.amount or source.study.inputs.cells
    by_amount = _BY_AMOUNT if has_amounts else "null"
    ratios = source(
        f"""
        select basis, transition, case when dimension = 'overall' then 'all' else level end as policy_year,
            actual, expected, [ratio, lower, upper] as by_count, {by_amount} as by_amount, credibility
        from actual_vs_expected
        where basis in (select basis from bases where method = 'given') and expected > 0
            and dimension in ('overall', 'policy_year')
        order by dimension, basis, transition, level_order
        """
    )
    if ratios.height:
        columns: dict[str, Sequence[Format]] = {"basis": "Basis", "transition": "Transition"}
        if source.study.clocks.policy_year:
            columns["policy_year"] = "Policy year"
        columns |= {
            "actual": ("Actual", ",.0f"),
            "expected": ("Expected", ",.1f"),
            "by_count": ("Ratio by count", _RATIO),
            "by_amount": ("Ratio by amount", _RATIO),
            "credibility": ("Credibility by count", ".2f"),
        }
        caption = f"Actual events against those that each given basis expects, with {confidence(source)} intervals."
        yield Table.of(caption, ratios, columns, _MOST_ROWS)


def blends(source: Source) -> Iterator[Block]:
    if not source.has("credibility_factors"):
        return
    factors = source(
        """
        select *, from_state || ' -> ' || to_state as transition,
            case when list_contains(?::varchar[], basis) then 'amount' else 'count' end as measure
        from credibility_factors
        where basis in (select basis from bases where method = 'unaware')
        order by basis, transition, class_order
        """,
        [name for name, basis in source.study.bases.items() if basis.by_amount],
    )
    columns = {
        "basis": "Basis",
        "transition": "Transition",
        "risk_class": "Class",
        "measure": "By",
        "ratio": ("Actual over expected", ".0%"),
        "credibility": ("Credibility", ".2f"),
        "factor": ("Factor", ".0%"),
    }
    if factors.height:
        caption = "The factors that blend own experience with the offset. Bases with classes by group are left out."
        yield Table.of(caption, factors, columns, _MOST_ROWS)
