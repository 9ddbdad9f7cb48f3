"""Groups of which a study gives only each person's chances.

Weighting people by their chances mixes the groups, and so hides most of a gap. Regressing an outcome on the chances
does not. The regression is linear in the outcome, so it gives each person a weight in each group that serves for any.
"""

from collections.abc import Sequence

import numpy as np

from fairterm.core.covariates import Covariates
from fairterm.core.labels import CHANCE_OF, PLACE_CHANCE_OF, chance_column
from fairterm.experience.data import People
from fairterm.experience.groups import Labels, Memberships
from fairterm.study.bases import Protected

# A direction in which chances vary less than this, as a variance, says nothing about the groups.
_NO_SPREAD = 1e-10


def given_chances(people: Covariates, groups: Sequence[str], of: str = CHANCE_OF) -> np.ndarray:
    """By person and group, those of `protected.probabilities`, or of places. NaN where a person has none."""
    names = [chance_column(of + group) for group in groups]
    return np.column_stack([people.columns.get(name, np.full(len(people), np.nan)) for name in names])


def as_given(people: People, protected: Protected) -> Memberships:
    """A record is certain. Someone with neither a record nor chances has the mean of the others'."""
    groups = tuple(protected.probabilities)
    chances, labels = given_chances(people.covariates, groups), Labels.read(people.covariates, protected.name, groups)
    chances[labels.is_certain] = labels.chances()[labels.is_certain]
    return Memberships(groups, _filled(chances, people.weights), is_inferred=True)


def by_regression(people: People, protected: Protected) -> Memberships:
    """Weights, some negative, whose weighted mean of an outcome estimates the group's without that bias.

    With the chances of places, the regression compares only people whose places are alike.
    """
    given, weights = as_given(people, protected), people.weights
    chances, known = given.chances, np.ones((len(people), 1))
    if protected.place_probabilities:
        places = _filled(given_chances(people.covariates, given.groups, PLACE_CHANCE_OF), weights)
        known = np.hstack([known, places[:, 1:]])
    left = chances - known @ (_inverse(known, weights) @ ((known.T * weights) @ chances))
    # By how much the chances mix each group with each other one.
    mixing = np.diag(weights @ chances) - (chances.T * weights) @ chances
    unmixed = chances + left @ (_inverse(left, weights) @ mixing)
    return Memberships(given.groups, unmixed, is_inferred=True, given=chances)


def are_told_apart(people: People, memberships: Memberships) -> bool:
    """Whether the regression could undo all the mixing, which it cannot if some group's chances never vary."""
    assert memberships.given is not None
    found = (memberships.chances.T * people.weights) @ memberships.given
    return bool(np.allclose(found, np.diag(found.sum(axis=1)), rtol=0, atol=1e-6 * people.weights.sum()))


def _inverse(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh((columns.T * weights) @ columns)
    varies = values > _NO_SPREAD * weights.sum()
    return (vectors[:, varies] / values[varies]) @ vectors[:, varies].T


def _filled(chances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    lacks = np.isnan(chances[:, 0])
    has_any = weights[~lacks].sum() > 0
    chances[lacks] = np.average(chances[~lacks], axis=0, weights=weights[~lacks]) if has_any else 1 / chances.shape[1]
    return chances
