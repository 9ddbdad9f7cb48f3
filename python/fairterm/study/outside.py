"""The `outside` section: prices and decisions that were made elsewhere."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import Field

from fairterm.study.base import Name, Names, Section

if TYPE_CHECKING:
    from fairterm.study.model import Study

# The basis of outside prices, and their product, unless the study or a column says otherwise.
OUTSIDE = "outside"


class Decision(Section):
    """The labels of `column` that are `adverse` to the applicant."""

    column: Name
    adverse: Names = Field(min_length=1)


class OutsideSettings(Section):
    product: Name | None = None
    decisions: dict[Name, Decision] = {}


def outside_faults(study: "Study") -> Iterator[str]:
    inputs, outside = study.inputs, study.outside
    if outside.product and not inputs.prices:
        yield "outside.product: there are no prices. Add `inputs.prices`."
    if bool(outside.decisions) != bool(inputs.decisions):
        yield "outside.decisions: this key and `inputs.decisions` go together; one of them is missing."
    for name in ("prices", "decisions"):
        if getattr(inputs, name) and not study.protected:
            yield f"inputs.{name}: they are audited by group, so name the attribute with `protected.attribute`."
    if inputs.prices and OUTSIDE in study.bases:
        yield f"bases.{OUTSIDE}: that is the name of the prices in `inputs.prices`. Rename the basis."
    if study.protected and study.protected.privacy and (inputs.decisions or (inputs.prices and not study.joins_prices)):
        yield (
            "protected.privacy: outside prices and decisions need true records, or each person's chances under "
            "`protected.probabilities`."
        )
    if study.protected and study.protected.probabilities and inputs.cells:
        yield "protected.probabilities: they belong to individuals, and `inputs.cells` has none. Take the key out."
