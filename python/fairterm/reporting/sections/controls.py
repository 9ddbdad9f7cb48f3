"""What is left of each gap when the study's controls are held equal."""

from collections.abc import Iterator

from fairterm.core.errors import listing
from fairterm.reporting.blocks import Block, Table, bounded
from fairterm.reporting.sections.common import Priced, confidence

_MOST_ROWS = 40


def at_equal_controls(product: Priced) -> Iterator[Block]:
    source = product.source
    if not (controls := source.study.audit.controls):
        return
    ratios = source(
        """
        select basis, protected_group,
            any_value([value, lower, upper]) filter (metric = 'ratio_within_age') as plain,
            any_value([value, lower, upper]) filter (metric = 'adjusted_ratio') as adjusted
        from fairness_metrics where product = ? and list_contains(?::varchar[], protected_group) and value is not null
        group by all order by basis, protected_group
        """,
        product.name,
        product.compared["protected_group"].to_list(),
    )
    columns = {
        "basis": "Basis",
        "protected_group": "Group",
        "plain": (f"Ratio{product.at_equal_ages}", bounded(".3f")),
        "adjusted": ("At equal controls", bounded(".3f")),
    }
    if ratios.height:
        caption = (
            f"What each group pays relative to {source.reference}, before and after holding {listing(controls)} equal, "
            f"with {confidence(source)} intervals. A control that stands in for the group hides part of its gap."
        )
        yield Table.of(caption, ratios, columns, _MOST_ROWS)
