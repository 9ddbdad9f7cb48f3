"""Levels with nothing to fit, and how to merge bands so that each has something."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE, Axis
from fairterm.core.labels import number_label
from fairterm.formula.design import Part, Term
from fairterm.formula.factors import Factor, Levels


@dataclass(frozen=True)
class LevelTable:
    """The categories of a term, crossed. Each array has an axis for each of the `parts`.

    `lacks` says where events, exposure or policies are wanting.
    """

    term: Term
    parts: list[Part]
    levels: list[tuple[str, ...]]
    exposure: np.ndarray
    lacks: dict[str, np.ndarray]

    @property
    def has_data(self) -> np.ndarray:
        return ~np.any(list(self.lacks.values()), axis=0)

    def can_merge(self, attribute: str | None) -> bool:
        """Groups are never merged, so a group that has no data at all is beyond help."""
        of_groups = [
            place for place, part in enumerate(self.parts) if attribute in part.factor.syntax.argument.variables
        ]
        return all(self.along(place, self.has_data).any(axis=1).all() for place in of_groups)

    def along(self, place: int, values: np.ndarray) -> np.ndarray:
        """By level of one part, and then by combination of the others' levels."""
        return np.moveaxis(values, place, 0).reshape(len(self.levels[place]), -1)


def merging_remedy(factor: Factor, axes: Sequence[Axis], has_data: np.ndarray) -> str | None:
    """`has_data` is by level of the factor, and then by combination of the term's other levels."""
    syntax, encoding = factor.syntax, factor.encoding
    axis = next((each for each in axes if each.name in syntax.argument.variables), None)
    if not (axis and axis.values and isinstance(syntax.argument.tree, ast.Name) and isinstance(encoding, Levels)):
        return None
    if encoding.breaks is None:
        bounds = np.array(encoding.levels, float)
        edges, has_data = np.sort(bounds)[1:].tolist(), has_data[np.argsort(bounds)]
    else:
        edges = list(encoding.breaks)
    if not (kept := edges_to_keep(edges, has_data)):
        return None
    in_formula = f"write cut({axis.name}, [{', '.join(map(number_label, kept))}]) for {factor.text}"
    if encoding.breaks is None and axis.name == TIME_IN_STATE.name:
        dropped = ", ".join(number_label(edge) for edge in edges if edge not in kept)
        # The commonest reason why most bands are empty.
        of_unit = "Check `clocks.time_in_state.unit`. " if 2 * len(kept) < len(edges) else ""
        return f"{of_unit}Take {dropped} out of `clocks.time_in_state.bands`, or {in_formula}"
    if encoding.breaks is None and axis.name == POLICY_YEAR.name and kept == edges[: len(kept)]:
        return f"Set `clocks.policy_year.last` to {number_label(kept[-1])}, or {in_formula}"
    return f"To merge them, {in_formula}"


def edges_to_keep(edges: list[float], has_data: np.ndarray) -> list[float]:
    """An empty band joins the one before it, or if it is the first, the one after."""
    kept, start = [], 0
    for band, edge in enumerate(edges, 1):
        if has_data[band].any() and all(part.any(axis=0).all() for part in (has_data[start:band], has_data[band:])):
            kept.append(edge)
            start = band
    return kept
