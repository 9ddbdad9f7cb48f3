"""The amount that each person is insured for, by which experience can be weighted."""

from collections.abc import Iterator

import numpy as np

from fairterm.core.covariates import Categories
from fairterm.core.errors import Problem
from fairterm.experience.data import People


def amounts_of(people: People, name: str | None) -> np.ndarray | None:
    """A blank counts as 0, which leaves the person out of both actual and expected."""
    if name is None or name not in people.covariates.columns:
        return None
    return np.nan_to_num(people.covariates.numbers(name))


def amounts_of_cells(people: People) -> tuple[np.ndarray, np.ndarray] | None:
    """The mean amounts of each cell's exposure and of its events. How they vary within it is not known."""
    if not people.are_cells or not people.frame["amount_exposed"].count():
        return None
    return people.frame["amount_exposed"].fill_null(0).to_numpy(), people.frame["amount_of_events"].fill_null(
        0
    ).to_numpy()


def amount_problems(people: People, name: str | None) -> Iterator[Problem]:
    if name is None or name not in people.covariates.columns or not len(people):
        return
    column, place = people.covariates.columns[name], f"experience.amount: {name!r}"
    if isinstance(column, Categories):
        remedy = f"Name a column of numbers. To find what is no number, set types: {{{name}: number}} in its input."
        yield Problem(name, "bad_amount", f"{place} holds labels. {remedy}")
    elif (column < 0).any():
        remedy = "Correct it, or if it stands for an unknown amount, map it to null under the input's `values`."
        yield Problem(
            name, "bad_amount", f"{place} is negative for {people.covariates.name_first(column < 0)}. {remedy}"
        )
    elif not (column > 0).any():
        yield Problem(name, "bad_amount", f"{place} is blank or 0 for everyone. Name another column.")
    elif (is_blank := np.isnan(column)).any():
        effect = "They count in the figures by count, and not in those by amount."
        message = f"{place} is blank for {people.covariates.name_first(is_blank)}. {effect}"
        yield Problem(name, "unknown_amount", message, "noted")
