"""What given chances say about a person's group, as a record would.

By Bayes's rule, a chance over the mean chance is the likelihood of the person's name and place in that group. Times
P(group | covariates) it gives the chance of the group given both, so its logarithm is an offset of the log odds.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import CHANCE_OF, PLACE_CHANCE_OF, chance_column, label_key, spelled_as
from fairterm.experience.chances import given_chances
from fairterm.experience.data import People
from fairterm.experience.groups import Labels

# A place's chance may have been rounded to 0, and a member may live there all the same.
_LEAST_CHANCE = 1e-4


def mean_chances(people: People, groups: tuple[str, ...]) -> dict[str, float] | None:
    """Among those who have chances, if anyone has."""
    chances = given_chances(people.covariates, groups)
    has_any = ~np.isnan(chances[:, 0]) & (people.weights > 0)
    if not has_any.any():
        return None
    means = np.average(chances[has_any], axis=0, weights=people.weights[has_any])
    return dict(zip(groups, np.maximum(means, _LEAST_CHANCE).tolist(), strict=True))


def has_chances(people: Covariates) -> np.ndarray:
    """By person."""
    name = next((each for each in people.columns if each.startswith(chance_column(CHANCE_OF))), None)
    return ~np.isnan(people.numbers(name)) if name else np.zeros(len(people), bool)


def with_evidence(labels: Labels, people: Covariates, means: Mapping[str, float] | None) -> Labels:
    """`means` are the mean chances of the people who were fitted."""
    prefix = chance_column(CHANCE_OF)
    given = [name.removeprefix(prefix) for name in people.columns if name.startswith(prefix)]
    if not means or not given:
        return labels
    if set(map(label_key, given)) != set(map(label_key, means)):
        raise InputError(
            f"it was fitted to chances of {listing(means)}, but `protected.probabilities` has {listing(given)}. "
            "Give chances of the same groups."
        )
    chances = given_chances(people, [spelled_as(group, given) for group in labels.groups])
    return replace(labels, evidence=np.nan_to_num(chances / [means[group] for group in labels.groups], nan=1.0))


def with_places(labels: Labels, people: Covariates, means: Mapping[str, float]) -> Labels:
    """The part of the evidence that is the place's. Covariates can tell of the place, so a fit takes it as given."""
    places = np.maximum(given_chances(people, labels.groups, PLACE_CHANCE_OF), _LEAST_CHANCE)
    places[np.isnan(given_chances(people, labels.groups))] = np.nan
    return replace(labels, place_offsets=np.nan_to_num(np.log(places / [means[group] for group in labels.groups])))
