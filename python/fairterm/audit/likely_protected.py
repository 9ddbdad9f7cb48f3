"""Columns that look like a protected attribute, by their name or their labels."""

import re
from collections.abc import Iterable, Iterator

from fairterm.core.covariates import Categories
from fairterm.core.errors import Problem, listing
from fairterm.core.labels import label_key, words_of
from fairterm.experience.data import People

# By kind: the words in its columns' names, and sets of labels of which two give it away.
_KINDS = {
    "race": (
        r"rac(e|ial)\w*|\w*ethnic\w*|ethn?|(non)?(black|white|hispanic|asian)|hisp|latin[oax]|caucasian|afam|african|aa"
        r"|indigenous|aboriginal|minority|caste",
        [{"white", "black", "asian", "hispanic", "caucasian", "african american", "nonwhite", "non-white"}],
    ),
    "sex": (
        r"sexe?|sexo|\w*gender|geschlecht|(fe)?male|wom[ae]n|m[ae]n|girl|boy",
        [{"male", "female"}, {"m", "f"}, {"man", "woman"}, {"men", "women"}, {"boy", "girl"}],
    ),
    "religion": (r"religio\w*|faith", [{"christian", "catholic", "protestant", "muslim", "jewish", "hindu"}]),
    "nationality": (r"nationality|citizen\w*|immigrant|migrant|birthplace", []),
    "sexual orientation": (r"sexuality|orientation", []),
    "pregnancy": (r"pregnan\w+", []),
}
KINDS = tuple(_KINDS)
_OTHER_MEANINGS = {"blood", "cell", "cells", "count", "collar", "lung", "matter", "match", "mismatch", "years", "hours"}
_MOST_LABELS = 8


def protected_kind(name: str, labels: Iterable[str] = ()) -> str | None:
    words, keys = words_of(name), set(map(label_key, labels))
    for kind, (pattern, label_sets) in _KINDS.items():
        if not _OTHER_MEANINGS & set(words) and any(re.fullmatch(pattern, word) for word in words):
            return kind
        # Two letters of the alphabet are no evidence among others.
        for known in label_sets:
            if len(keys & known) >= 2 and len(keys) <= (3 if "m" in known else _MOST_LABELS):
                return kind
    return None


def unaudited_note(people: People, covariates: Iterable[str]) -> Iterator[Problem]:
    """For a study without `protected`."""
    columns = people.covariates.columns
    found = [
        name
        for name in dict.fromkeys(covariates)
        if name in columns
        and protected_kind(name, column.levels if isinstance(column := columns[name], Categories) else ())
    ]
    if found:
        message = (
            f"The study has no `protected.attribute`, so there is no audit and no fair basis, yet its rates use "
            f"{listing(found)}, which looks like a protected attribute. If it is one, take it out of the formula and "
            f"name it under `protected.attribute`."
        )
        yield Problem("protected", "no_audit", message, "noted")
