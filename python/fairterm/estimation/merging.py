"""How to merge the bands of a declared axis of the clock, so that each has something to fit."""

import ast
from collections.abc import Sequence

import numpy as np

from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE, Axis
from fairterm.core.labels import number_label
from fairterm.formula.factors import Factor, Levels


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
    if not (kept := _edges_to_keep(edges, has_data)):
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


def _edges_to_keep(edges: list[float], has_data: np.ndarray) -> list[float]:
    """An empty band joins the one before it, or if it is the first, the one after."""
    kept, start = [], 0
    for band, edge in enumerate(edges, 1):
        if has_data[band].any() and all(part.any(axis=0).all() for part in (has_data[start:band], has_data[band:])):
            kept.append(edge)
            start = band
    return kept
