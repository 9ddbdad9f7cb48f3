"""A basis as it was fitted, or as it was refitted to judge it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fairterm.basis.basis import Basis
from fairterm.core.labels import Population

Kind = Literal["main", "holdout", "midpoint", "noise", "table"]


@dataclass(frozen=True)
class Variant:
    """A refit that fails has a `failure` in place of a basis. `setting` is the keep probability that it assumes.

    One of the kind `table` holds just the transitions that the fitted basis of its name takes `from_table`.
    """

    name: str
    population: Population
    kind: Kind
    basis: Basis | None
    setting: float | None = None
    failure: str | None = None


def held_out(people: int, share: float, seed: int) -> np.ndarray:
    """Which people the refits of kind `holdout` do not see."""
    return np.random.default_rng([seed, 1]).permutation(people) < share * people
