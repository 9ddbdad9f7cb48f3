"""What the audit knows of a product: who buys it and at what prices, but not how those were made."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fairterm.core.labels import Population
from fairterm.experience.data import People
from fairterm.experience.groups import Memberships

# Measures that need a regression, or more valuations, use a random sample of at most this many people.
MOST_IN_SAMPLE = 30_000


@dataclass(frozen=True)
class Market:
    """`prices` are per unit insured, by basis and in the order of the buyers.

    The buyers of outside prices are of no `population` of the study's own.
    """

    product: str
    population: Population | None
    buyers: People
    memberships: Memberships
    prices: Mapping[str, np.ndarray]


def random_order(people: People, seed: int) -> np.ndarray:
    """The order in which the bootstrap takes people. The first are the random sample."""
    return np.random.default_rng(seed).permutation(len(people))
