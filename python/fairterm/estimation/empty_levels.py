"""`rates.empty_levels: merge`: a transition's formula is rewritten until each of its levels has events.

Every estimator and method then fits the rewritten formula, and the basis stores it like any other.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fairterm.core.errors import InputError, listing
from fairterm.core.labels import number_label
from fairterm.estimation.glm import TransitionData
from fairterm.estimation.merging import LevelTable, edges_to_keep
from fairterm.formula.design import Part
from fairterm.formula.factors import Levels
from fairterm.formula.terms import Formula


@dataclass(frozen=True)
class Merge:
    """The factor written `old` becomes `new`, which has `lost` levels fewer. `told` says so to the user."""

    old: str
    new: str
    lost: int
    told: str

    def applied(self, formula: Formula) -> Formula:
        terms = (
            tuple(dict.fromkeys(self.new if text == self.old else text for text in term)) for term in formula.terms
        )
        return replace(formula, terms=tuple(dict.fromkeys(terms)))


def merge_empty_levels(
    formula: Formula, prepare: Callable[[Formula], TransitionData], attribute: str | None
) -> tuple[Formula, list[str]]:
    """With what was merged, in words. The protected groups never are, as that would hide what the study measures."""
    told = []
    # The fit raises the same error again, where it is reported.
    with suppress(InputError):
        while merge := next(_merges(prepare(formula), attribute), None):
            formula = merge.applied(formula)
            told.append(merge.told)
    return formula, told


def _merges(data: TransitionData, attribute: str | None) -> Iterator[Merge]:
    """For each term that needs one. Of crossed categories, one that mends it: bands first, then the least loss."""
    for table in (each for each in data.level_tables() if not each.has_data.all()):
        choices = []
        for place, part in enumerate(table.parts):
            if attribute not in part.factor.syntax.argument.variables and (merge := _merge(table, place)):
                mends = table.along(place, table.has_data).any(axis=0).all()
                # Neighbouring bands have like rates, while a category's levels can be far apart.
                is_banded = part.factor.on_clock or getattr(part.factor.encoding, "breaks", None) is not None
                choices.append((not mends, not is_banded, merge.lost, merge))
        if choices:
            yield min(choices, key=lambda choice: choice[:3])[3]
    yield from _of_absent_levels(data, attribute)


def _merge(table: LevelTable, place: int) -> Merge | None:
    part, levels, has_data = table.parts[place], table.levels[place], table.along(place, table.has_data)
    # What is empty at every level of this category is for another to mend.
    has_data = has_data[:, has_data.any(axis=0)]
    if has_data.all():
        return None
    encoding, is_complete = part.factor.encoding, np.atleast_1d(has_data.all(axis=1))
    lacking = listing([level for level, complete in zip(levels, is_complete, strict=True) if not complete])
    crossed = "".join(f" at some level of {each.label}" for each in table.parts if each is not part)
    cause = f"no events where {part.label} is {lacking}{crossed}"
    if isinstance(encoding, Levels) and encoding.breaks is not None:
        return _of_bands(part, list(encoding.breaks), has_data, cause)
    if part.factor.on_clock and len(levels) > 2 and not getattr(encoding, "merged", ()):
        bounds = np.array(levels, float)
        return _of_bands(part, np.sort(bounds)[1:].tolist(), has_data[np.argsort(bounds)], cause)
    exposure = table.along(place, table.exposure).sum(axis=1)
    order = np.lexsort((exposure, is_complete))
    # If no level is complete, the largest takes in the others one by one until it is.
    joining = [levels[code] for code in (np.flatnonzero(~is_complete) if is_complete.any() else order[:1])]
    kept = levels[order[-1]]
    told = f"{cause}, so {listing(joining)} is merged with {kept!r}, which has the most exposure"
    return Merge(part.factor.text, _with_group(part, kept, joining), len(joining), told)


def _of_bands(part: Part, edges: list[float], has_data: np.ndarray, cause: str) -> Merge:
    argument, kept = part.factor.syntax.argument.source, edges_to_keep(edges, has_data)
    new = f"cut({argument}, [{', '.join(map(_exactly, kept))}])"
    told = f"{cause}, so neighbouring bands are merged, as in {new}"
    if not kept:
        new = f"C(I({argument} >= {_exactly(edges[0])}), merge=[['0', '1']])"
        told = f"{cause}, so all its bands are merged and it has no effect"
    return Merge(part.factor.text, new, len(edges) - len(kept), told)


def _exactly(number: float) -> str:
    return label if float(label := number_label(number)) == number else repr(number)


def _with_group(part: Part, kept: str, joining: list[str]) -> str:
    """The text of the factor as a category in which the levels `joining` count as `kept`."""
    syntax, groups = part.factor.syntax, dict[str, list[str]]()
    for label, level in [*getattr(part.factor.encoding, "merged", ()), *((each, kept) for each in joining)]:
        level = kept if level in joining else level
        groups.setdefault(level, [level]).append(label)
    reference = getattr(syntax.options, "reference", None)
    stated = "" if reference is None else f", reference={reference!r}"
    return f"C({syntax.argument.source}{stated}, merge={list(groups.values())!r})"


def _of_absent_levels(data: TransitionData, attribute: str | None) -> Iterator[Merge]:
    """A refit on part of the people must price the others too, though some level be theirs alone."""
    for table in data.level_tables():
        for place, part in enumerate(table.parts):
            encoding, syntax = part.factor.encoding, part.factor.syntax
            if isinstance(encoding, Levels) and not part.factor.on_clock and attribute not in syntax.argument.variables:
                labels = getattr(syntax.argument.evaluate(data.people), "levels", ())
                if absent := [label for label in labels if label not in encoding.labels]:
                    kept = table.levels[place][table.along(place, table.exposure).sum(axis=1).argmax()]
                    told = f"no one where {part.label} is {listing(absent)}, so that is merged with {kept!r}"
                    yield Merge(part.factor.text, _with_group(part, kept, absent), len(absent), told)
