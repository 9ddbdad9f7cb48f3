"""Columns that say how many people a row stands for. A build takes any that is called `weight` for one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fairterm.core.labels import header_key
from fairterm.guessing import names
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.reading import Reading
from fairterm.guessing.sheet import Field

BODY_WEIGHT = "body_weight"


def without_weights(draft: Draft, reading: Reading, fields: Sequence[Field]) -> list[Field]:
    """The weight of a body stays, under another name."""
    key, kept = ("inputs", reading.role, "columns", "weight"), []
    for field in fields:
        if reading.role == "cells" or not field.is_number or not field.distinct:
            kept.append(field)
        elif field.is_called(names.FREQUENCY) and field.known.min() >= 0 and not (field.known % 1).any():
            evidence = f"{field} is taken for the number of people in each row. The totals under `transitions` omit it."
            draft.put(key, Guess(field.name, evidence, False))
        elif header_key(field.name) != "weight":
            kept.append(field)
        elif _is_of_bodies(field, fields):
            draft.put(key, Guess(None, f"{field} looks like body weight, so no one is weighted by it."))
            kept.append(replace(field, name=BODY_WEIGHT))
        elif 0.5 < field.known.mean() < 2 and field.known.min() >= 0:
            draft.put(key, Guess(field.name, f"{field} is about 1, so people are weighted by it.", False))
        else:
            evidence = f"{field} is not read. If it says how many people each row stands for, take this key out."
            draft.put(key, Guess(None, evidence, False))
    return kept


def _is_of_bodies(weight: Field, fields: Sequence[Field]) -> bool:
    """Those of adults in kilograms or pounds, or any that rise with height."""
    low, high = np.quantile(weight.known, [0.05, 0.95])
    sizes = (each for each in fields if each.is_number and each.is_called("height|bmi|ht"))
    rises = (pl.select(pl.corr(weight.values, each.values)).item() or 0 for each in sizes)
    return bool(35 < low < high < min(350, 3 * low)) or any(each > 0.3 for each in rises)
