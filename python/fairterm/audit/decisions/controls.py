"""The controls of a decision as columns of a regression, and the people whose outcome they settle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairterm.core import limits
from fairterm.core.covariates import Categories, Column
from fairterm.core.errors import InputError


def check_levels(controls: Mapping[str, Column]) -> None:
    for name, column in controls.items():
        if isinstance(column, Categories) and (count := len(np.unique(column.codes))) > limits.LEVELS:
            raise InputError(
                f"audit.controls: {name!r} has {count:,} levels; the limit is {limits.LEVELS}. Merge some."
            )


def control_columns(controls: Mapping[str, Column], rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardised among the `rows`, with the name of each column's control. A blank is a level of its own."""
    columns, owners = [np.empty((len(rows), 0))], []
    for name, whole in controls.items():
        column = whole[rows]
        if isinstance(column, Categories):
            block = column.codes[:, None] == np.unique(column.codes)[1:]
        else:
            is_blank = np.isnan(column)
            block = np.column_stack([np.where(is_blank, 0 if is_blank.all() else np.nanmean(column), column), is_blank])
        block = block[:, (block != block[:1]).any(axis=0)].astype(float)
        columns.append((block - block.mean(axis=0)) / block.std(axis=0))
        owners += [name] * block.shape[1]
    return np.hstack(columns), np.array(owners, object)


@dataclass(frozen=True)
class Separation:
    """A logistic regression would give the people whom one control settles a chance of exactly 0 or 1.

    They say nothing of any other term. `open` marks the rest, and `settled` counts them by control.
    """

    open: np.ndarray
    settled: dict[str, int]

    @classmethod
    def of(cls, controls: Mapping[str, Column], adverse: np.ndarray, among: np.ndarray) -> "Separation":
        is_open, settled = among.copy(), dict.fromkeys(controls, 0)
        while True:
            before = is_open.sum()
            for name, column in controls.items():
                rows = np.flatnonzero(is_open)
                found = rows[settled_by(column[rows], adverse[rows])]
                is_open[found] = False
                settled[name] += len(found)
            if is_open.sum() == before:
                return cls(is_open, {name: count for name, count in settled.items() if count})


def settled_by(column: Column, adverse: np.ndarray) -> np.ndarray:
    """Those in a level that has one outcome, or beyond a threshold that parts the outcomes."""
    if isinstance(column, Categories):
        codes = column.codes + 1
        counts, sizes = np.bincount(codes, adverse), np.bincount(codes)
        return ((counts == 0) | (counts == sizes))[codes]
    is_blank = np.isnan(column)
    settled = settled_by(Categories(is_blank.astype(int), ()), adverse)
    for sign in (1, -1):
        low, high = (sign * column[~is_blank & (adverse == each)] for each in (0, 1))
        if len(low) and len(high) and low.max() <= high.min():
            settled |= (sign * column > low.max()) | (sign * column < high.min())
    return settled
