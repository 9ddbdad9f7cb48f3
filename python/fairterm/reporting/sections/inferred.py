"""What must be said where groups are known only by each person's chances."""

from collections.abc import Iterator

from fairterm.core.errors import listing
from fairterm.reporting.blocks import Block, Notice, Table, bounded
from fairterm.reporting.sections.common import Priced, confidence
from fairterm.reporting.source import Source

_MOST_ROWS = 40


def assumptions(source: Source) -> Iterator[Block]:
    protected = source.study.protected
    assert protected is not None
    assumed = (
        "neither name nor place says anything about the outcome among people of one group. If outcomes depend on where "
        "people live, that fails and a gap can be far too wide: give the study place_probabilities"
    )
    if protected.place_probabilities:
        assumed = "a name says nothing about the outcome among people of one group who live in one place"
    yield Notice(
        f"Groups are inferred from each person's chances of each {protected.name}. The figures come from a regression "
        f"on those chances. It assumes that {assumed}."
    )
    yield (
        "The weighted figures count people by their chances instead. They assume that the group says nothing about the "
        "outcome among people with the same chances, and so usually hide most of a gap. Both take the chances as true "
        "for these people, and no interval covers an error in them."
    )
    if aware := source("select basis from bases where uses_attribute_at_quote order by 1").to_series().to_list():
        yield Notice(
            f"The prices of {listing(aware)} rest on the chances themselves, against that assumption. The regression "
            "then overstates their gaps, and the truth usually lies between its figure and the weighted one."
        )


def beside_weighted(product: Priced) -> Iterator[Block]:
    source = product.source
    if not source.study.protected or not source.study.protected.probabilities:
        return
    ratios = source(
        """
        select basis, protected_group, [value, lower, upper] as ratio, weighted_value from fairness_metrics
        where product = ? and metric = 'ratio_within_age' and value is not null and protected_group != ?
        order by basis, protected_group
        """,
        product.name,
        source.reference,
    )
    columns = {
        "basis": "Basis",
        "protected_group": "Group",
        "ratio": ("By regression", bounded(".3f")),
        "weighted_value": ("Weighted", ".3f"),
    }
    if ratios.height:
        caption = f"The ratio to {source.reference}{product.at_equal_ages}, with its {confidence(source)} interval."
        yield Table.of(caption, ratios, columns, _MOST_ROWS)
