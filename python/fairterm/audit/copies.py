"""Covariates that are the protected attribute under another name."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.linalg import orth

from fairterm.core.clock import Clock
from fairterm.core.covariates import Categories, Column, as_categories
from fairterm.core.errors import InputError, Problem
from fairterm.experience.data import People
from fairterm.formula.design import learn_person_design, person_matrix
from fairterm.formula.factors import parse_factor
from fairterm.formula.terms import Formula

# Among fewer people of each value, a covariate can match the groups by chance.
_FEWEST_OF_A_VALUE = 4
_NEARLY_ALL = 0.95
_MOST_VALUES = 100
_SAMPLED = 5000


def attribute_copies(people: People, attribute: str, covariates: Iterable[str]) -> Iterator[Problem]:
    columns = {name: people.covariates.columns[name] for name in covariates if name in people.covariates.columns}
    return copies_among(columns, people.groups, people.has_group, attribute, people.sizes if people.are_cells else None)


def copies_among(
    columns: Mapping[str, Column],
    groups: Categories,
    has_group: np.ndarray,
    attribute: str,
    of_cells: np.ndarray | None = None,
) -> Iterator[Problem]:
    """A copy is settled by the group, as a recoding or an indicator of one group is."""
    known = np.flatnonzero(has_group)
    for name, whole in columns.items():
        column = whole[known]
        if not isinstance(column, Categories) and len(np.unique(column[:2000])) > _MOST_VALUES:
            continue
        table = _counts(
            as_categories(column),
            groups.codes[known],
            len(groups.levels),
            None if of_cells is None else of_cells[known],
        )
        if min(table.shape) < 2:
            continue
        sizes = table.sum(axis=1)
        if _explained(table) == 1 and np.sort(sizes)[-2] >= _FEWEST_OF_A_VALUE:
            message = (
                f"{name!r} is a copy of the protected attribute {attribute!r}: everyone in a group has the same value. "
                "Take it out of the formulas, conditions and controls; each method adds the attribute as needed."
            )
            yield Problem(name, "copy_of_attribute", message)
        elif max(_explained(table), _explained(table.T)) >= _NEARLY_ALL and sizes.mean() >= 5 * _FEWEST_OF_A_VALUE:
            message = (
                f"{name!r} and the protected attribute {attribute!r} all but determine each other, so a basis that "
                f"uses {name!r} in effect knows the group. If it records the same thing, take it out."
            )
            yield Problem(name, "near_copy_of_attribute", message, "noted")


def rebuilt_attribute(people: People, attribute: str, formula: Formula, clock: Clock) -> Iterator[Problem]:
    """A formula's terms may add up to the indicator of a group, though none of its covariates is a copy."""
    terms = [
        tuple(text for text in term if not clock.moves(parse_factor(text).argument.variables)) for term in formula.terms
    ]
    known = np.flatnonzero(people.has_group)
    # A sample rules out nearly every formula, and at less cost.
    samples = [known[:: max(len(known) // _SAMPLED, 1)], known]
    try:
        is_rebuilt = any(terms) and all(_spans_a_group(people[rows], terms) for rows in samples)
    except InputError:
        # The checks of the fit report what is wrong with the formula itself.
        return
    if is_rebuilt:
        message = (
            f"the terms of {formula.text!r} tell the groups of {attribute!r} apart without fail, so the rates would "
            "depend on the protected attribute. Take out or coarsen the term that records it."
        )
        yield Problem(formula.text, "copy_of_attribute", message)


def _spans_a_group(people: People, terms: list[tuple[str, ...]]) -> bool:
    sizes = np.bincount(people.groups.codes)
    large = np.flatnonzero(sizes >= _FEWEST_OF_A_VALUE)
    if len(large) < 2:
        return False
    people = people[np.flatnonzero(np.isin(people.groups.codes, large))]
    columns = person_matrix(learn_person_design(terms, people.covariates), people.covariates)
    if len(people) < 2 * _FEWEST_OF_A_VALUE * columns.shape[1]:
        return False
    indicators = (people.groups.codes[:, None] == large[1:]).astype(float)
    of_terms, of_groups = (orth((x - x.mean(axis=0)) / (x.std(axis=0) + 1e-300), 1e-9) for x in (columns, indicators))
    cosines = np.linalg.svd(of_terms.T @ of_groups, compute_uv=False)
    return bool((cosines > 1 - 1e-10).any())


def _counts(values: Categories, groups: np.ndarray, group_count: int, sizes: np.ndarray | None) -> np.ndarray:
    """People by value and group, without empty rows and columns."""
    filled = values.codes >= 0
    cells = values.codes[filled].astype(np.int64) * group_count + groups[filled]
    table = np.ceil(np.bincount(cells, None if sizes is None else sizes[filled], len(values.levels) * group_count))
    table = table.reshape(len(values.levels), group_count)
    return table[table.any(axis=1)][:, table.any(axis=0)]


def _explained(table: np.ndarray) -> float:
    """Goodman and Kruskal's lambda: the share of wrong guesses of the row that knowing the column avoids."""
    commonest = table.sum(axis=1).max()
    return float((table.max(axis=0).sum() - commonest) / (table.sum() - commonest))
