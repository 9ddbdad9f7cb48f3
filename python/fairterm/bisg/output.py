"""What `fairterm infer` writes and says."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from fairterm.bisg.chances import Inference, Matches
from fairterm.bisg.customers import IDENTIFIERS, Customers
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import SOLE_GROUP, UNKNOWN_GROUP, header_key

_OF_PERSON, _OF_PLACE = "p_", "place_"
_DECIMALS = 8


def merged_groups(groups: Sequence[str], merges: Sequence[str]) -> dict[str, list[int]]:
    """Each group of the output, with the positions of the tables' groups in it. A merge is `other=api,native`."""
    into: dict[str, str] = {}
    for merge in merges:
        name, _, members = (header_key(each) for each in merge.partition("="))
        if not name or not members or name in (UNKNOWN_GROUP, SOLE_GROUP):
            raise InputError("Write --merge as in other=native,multiple. A group cannot be called unknown or all.")
        for member in (each.strip("_") for each in members.split(",")):
            if member not in groups or member in into:
                raise InputError(f"--merge: {member!r} must be one of {listing(groups)}, and be merged only once.")
            into[member] = name
    merged: dict[str, list[int]] = {}
    for position, group in enumerate(groups):
        merged.setdefault(into.get(group, group), []).append(position)
    if len(merged) < 2:
        raise InputError("--merge must leave two or more groups.")
    return merged


def chance_frame(customers: Customers, inference: Inference, groups: dict[str, list[int]]) -> pl.DataFrame:
    """Those whose place is not known count as one place."""
    own = pl.DataFrame(
        {group: inference.chances[:, each].sum(axis=1) for group, each in groups.items()}, nan_to_null=True
    )
    place, columns = pl.Series(inference.places.rows), [pl.col(each) for each in groups]
    chances = own.select(
        *(each.name.prefix(_OF_PERSON) for each in columns),
        *(
            pl.when(each.is_not_null()).then(each.mean().over(place)).alias(_OF_PLACE + group)
            for group, each in zip(groups, columns, strict=True)
        ),
    )
    if taken := [name for name in customers.kept.columns if header_key(name) in chances.columns]:
        raise InputError(f"The output has its own {listing(taken)}. Leave that out of --keep.")
    return customers.kept.hstack(chances.select(pl.all().round(_DECIMALS)))


def match_report(inference: Inference) -> Iterator[str]:
    count = len(inference.chances)
    matches = {"Surnames": inference.surnames, "First names": inference.first_names, "Postcodes": inference.places}
    for label, each in matches.items():
        if each:
            yield f"{label}: {_counts(each)}."
            if each.is_found.mean() < 0.5:
                yield f"Warning: most {label.lower()} did not match. Check the column and the tables."
    yield from (f"{people:,} {said}." for said, people in inference.fall_backs.items() if people)
    if alone := int((np.bincount(inference.places.rows + 1)[1:] == 1).sum()):
        yield f"{alone:,} of {count:,} are alone in their place, and so add nothing to a comparison within places."


def _counts(matches: Matches) -> str:
    found, blank, count = int(matches.is_found.sum()), int(matches.is_blank.sum()), len(matches.rows)
    by_part = f", {matches.is_by_part.sum():,} of them by a part of the name" if matches.is_by_part.any() else ""
    others = f"{count - found - blank:,} not listed, {blank:,} blank"
    return f"{found:,} of {count:,} matched ({found / count:.1%}){by_part}; {others}"


def study_section(frame: pl.DataFrame, groups: Sequence[str], attribute: str) -> str:
    """The reference is the largest group."""
    protected = {
        "attribute": attribute,
        "reference": max(groups, key=lambda group: frame[_OF_PERSON + group].sum()),
        "probabilities": {group: _OF_PERSON + group for group in groups},
        "place_probabilities": {group: _OF_PLACE + group for group in groups},
    }
    return _yaml({"protected": protected})


def input_hint(customers: Customers, out: Path) -> str:
    source: dict[str, object] = {"path": str(out)}
    if customers.identifier and customers.identifier not in IDENTIFIERS:
        source["columns"] = {"person_id": customers.identifier}
    name = "prices" if customers.kept.width > bool(customers.identifier) else "attributes"
    return f"inputs.{name}: {_yaml(source, True)}"


def _yaml(settings: object, is_inline: bool | None = None) -> str:
    return yaml.safe_dump(
        settings, sort_keys=False, allow_unicode=True, default_flow_style=is_inline, width=1000
    ).strip()
