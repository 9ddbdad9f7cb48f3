"""The keys `offset`, `from_table` and `by_amount` of a basis, against the rest of the study."""

from collections.abc import Iterator

from fairterm.core.errors import listing
from fairterm.study.base import unknown
from fairterm.study.parts import FitSettings


def offset_faults(study: FitSettings) -> Iterator[str]:
    for name, basis in study.bases.items():
        if basis.has_known_rates and (study.claims or not study.has_histories):
            yield (
                f"bases.{name}: `offset` and `from_table` are for rates of transitions, and not for one-year "
                "policies. Take the key out, or put the policies in a study of their own."
            )
        if basis.by_amount and not study.experience.amount:
            yield f"bases.{name}.by_amount: name the column of amounts with `experience.amount`."
        if basis.offset is None:
            continue
        yield from unknown(f"bases.{name}.offset", [basis.offset], list(study.bases), "bases")
        if name in (beneath := offsets_beneath(study, name)):
            yield f"bases.{name}.offset: {listing(beneath)} would rest on itself. Take one `offset` out."
        elif (other := study.bases.get(basis.offset)) and (other.rebalance or other.method == "price_parity"):
            yield f"bases.{name}.offset: {basis.offset!r} adjusts premiums, not rates. Choose another."


def offsets_beneath(study: FitSettings, name: str) -> list[str]:
    beneath: list[str] = []
    while (offset := study.bases[name].offset) in study.bases and offset not in beneath:
        name = str(offset)
        beneath.append(name)
    return beneath
