"""The bands in which `actual_vs_expected` shows numbers, as ranges that SQL can join to."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from fairterm.audit.comparison import banded
from fairterm.core.labels import is_chance_column
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People

_SCHEMA = (
    dict.fromkeys(["population", "covariate", "label"], pa.string())
    | {"label_order": pa.int32()}
    | dict.fromkeys(["at_least", "below"], pa.float64())
)


def band_table(populations: Mapping[str, People]) -> pa.Table:
    rows = (
        (population, name, *band)
        for population, people in populations.items()
        for name, column in people.covariates.columns.items()
        if isinstance(column, np.ndarray) and not is_chance_column(name) and not np.isnan(column).all()
        for band in _bands(column)
    )
    return arrow_table(_SCHEMA, rows)


def _bands(column: np.ndarray) -> Iterator[tuple[str, int, float, float]]:
    """A band runs from its least value up to that of the next, and the outer ones are open."""
    levels = banded(column)
    codes = np.flatnonzero(np.bincount(levels.codes[levels.codes >= 0])).tolist()
    edges = [-np.inf, *(column[levels.codes == code].min() for code in codes[1:]), np.inf]
    for code, at_least, below in zip(codes, edges, edges[1:], strict=False):
        yield levels.levels[code], code + 1, at_least, below
