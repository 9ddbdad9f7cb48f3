"""People who are priced although a covariate of theirs is far outside those fitted."""

from collections.abc import Mapping, Sequence

from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.basis.ranges import is_outside, outside_sentences
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings
from fairterm.valuation.offers import offers


def outside_range(study: PricingSettings, bases: Sequence[Basis], buyers: Mapping[str, People]) -> list[ModelWarning]:
    """One for each product, of which `buyers` has the people or policies. The size is the share of them outside.

    The message names no person and no value, so it can be exported.
    """
    warnings = []
    for offer in (each for each in offers(study) if each.name in buyers):
        people = buyers[offer.name].covariates
        ranges = [each for basis in bases if offer.takes(basis) for each in basis.ranges or ()]
        if (outside := is_outside(ranges, people)).any():
            table, remedy = "claim_prices", ""
            if offer.population == "people":
                table, remedy = "premiums", ", or give the product `outside_range: decline`"
            message = (
                f"Some prices of {offer.name!r} rest on no data: "
                f"{' '.join(outside_sentences(ranges, people, name_first=False))} `{table}.outside_range` shows whose. "
                f"Correct the values, or list codes for no answer under the input's `missing_values`{remedy}."
            )
            warnings.append(ModelWarning("outside_range", message, float(outside.mean()), product=offer.name))
    return warnings
