"""The typical person, who stands in for a profile where the study names none."""

from collections.abc import Iterable

import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.core.clock import POLICY_YEAR, TIME_IN_STATE
from fairterm.core.covariates import Categories, Covariates, column_of
from fairterm.core.labels import is_chance_column, number_label
from fairterm.core.rows import arrow_table
from fairterm.experience.data import People
from fairterm.study.parts import PricingSettings

TYPICAL = "typical"
_SCHEMA = {"covariate": pa.string(), "number": pa.float64(), "label": pa.string(), "people": pa.int64()}


def typical_table(study: PricingSettings, people: People, fewest: int) -> pa.Table:
    """A row for each covariate but the attribute and its chances, with how many people its value was chosen from.

    A label counts only those who have it. A median that fewer than `fewest` people share is rounded.
    """
    rows: list[tuple[object, ...]] = []
    if study.profiles:
        return arrow_table(_SCHEMA, rows)
    for name, column in people.covariates.columns.items():
        if is_chance_column(name):
            continue
        is_known = column.codes >= 0 if isinstance(column, Categories) else ~np.isnan(column)
        if name in (study.attribute, "_", POLICY_YEAR.at_issue, TIME_IN_STATE.at_issue) or not is_known.any():
            continue
        weights = people.sizes[is_known]
        counts = weights if people.are_cells else np.ones(len(weights))
        if isinstance(column, Categories):
            code = np.bincount(column.codes[is_known], weights).argmax()
            rows.append((name, None, column.levels[code], int(counts[column.codes[is_known] == code].sum())))
        else:
            median = _median(column[is_known], weights, 0 if people.are_cells else fewest)
            rows.append((name, median, number_label(median), int(counts.sum())))
    return arrow_table(_SCHEMA, rows)


def _median(values: np.ndarray, weights: np.ndarray, fewest: int) -> float:
    """Never an average of two values, which would be no level of a table or of `C(x)`."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    low, median, high = values[order[np.searchsorted(cumulative, cumulative[-1] * np.array([0.25, 0.5, 0.75]))]]
    if median == 0 or np.count_nonzero(values == median) >= fewest:
        return float(median)
    # To the second digit of the value, or of the spread where that is finer, so that a year of birth stays one.
    scale = min(abs(median), high - low or np.ptp(values) or np.inf)
    return round(float(median), 1 - int(np.floor(np.log10(scale))))


def typical_person(study: PricingSettings, values: Iterable[tuple[str, float | None, str]]) -> Covariates:
    """From the table's rows. A study without people has one of the youngest age at which a product is sold."""
    youngest = min((product.min_issue_age for product in study.products.values()), default=0)
    columns = {name: column_of(pl.Series([label if number is None else number])) for name, number, label in values}
    bare = Covariates(pl.Series([TYPICAL]), {"issue_age": np.array([float(youngest)])}, "profile")
    return bare.with_level("issue_state", study.states[0]).with_columns(columns)
