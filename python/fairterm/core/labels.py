"""How headers, states and levels are written and compared."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Literal

Transition = tuple[str, str]
# Those with histories, or who apply for long-term cover; and one-year policies.
Population = Literal["people", "policies"]

UNKNOWN_GROUP = "unknown"
SOLE_GROUP = "all"
# Before a group's name, these name the fields with a person's given chance of it, and that of the person's place.
CHANCE_OF, PLACE_CHANCE_OF = "chance of ", "place's chance of "
# Joins the names, and the levels, of several protected attributes.
INTERSECTION = " & "
# What tables that are keyed by transition call the response of a one-year policy.
CLAIM = ("policy", "claim")
RESERVED_NAMES = (
    "person_id",
    "birth_date",
    "death_date",
    "death_age",
    "weight",
    "issue_age",
    "issue_state",
    "protected_group",
)
RESERVED_FOR_POLICIES = ("policy_id", "response", "exposure", *RESERVED_NAMES)

# Zero-width spaces, the byte-order mark and marks of writing direction.
INVISIBLE = "\u200b\u2060\ufeff\u200e\u200f"
TRUTH_KEYS = {"true": "1", "false": "0"}

# `1,0` is a one with a decimal comma, but `1,000` may be a thousand.
_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)(?:\.0+|,00?)")
_WITHOUT_INVISIBLE = str.maketrans("", "", INVISIBLE)


def chance_column(field: str) -> str:
    """The name of such a field among a person's covariates, which no covariate can have."""
    return f"`{field}"


def is_chance_column(name: str) -> bool:
    return name.startswith((chance_column(CHANCE_OF), chance_column(PLACE_CHANCE_OF)))


def tidy(label: str) -> str:
    """A label in one Unicode form, without padding and with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", label).translate(_WITHOUT_INVISIBLE).split())


def label_key(label: str) -> str:
    """Two spellings of an id, state, level or group are the same if their keys are.

    The key ignores letter case, padding and Unicode form, and is one for `1`, `1.0` and `TRUE`. Leading zeros count.
    """
    folded = unicodedata.normalize("NFKC", tidy(label).casefold())
    # Turkish pairs its dotted and dotless i with other capitals than English does.
    folded = folded.replace("i\N{COMBINING DOT ABOVE}", "i").replace("\N{LATIN SMALL LETTER DOTLESS I}", "i")
    return INTERSECTION.join(map(_value_key, folded.split(INTERSECTION)))


def _value_key(folded: str) -> str:
    if whole := _WHOLE_WITH_DECIMALS.fullmatch(folded):
        return whole[1]
    return TRUTH_KEYS.get(folded, folded)


def header_key(name: str) -> str:
    """The key of a column's name, in which spaces, hyphens and underscores are alike too."""
    return re.sub(r"[ _-]+", "_", label_key(name))


def words_of(name: str) -> list[str]:
    """The words and numbers in a column's name, in lower case: `DrivAge2` has `driv`, `age` and `2`."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name).lower())


def spelled_as(label: str, known: Iterable[str], key: Callable[[str], str] = label_key) -> str:
    """The spelling that `known` has for a label, or else the label itself."""
    alike = [each for each in known if key(each) == key(label)]
    return label if label in alike or not alike else alike[0]


def number_label(number: float) -> str:
    """A number as a label: `2`, not `2.0`."""
    return str(int(number)) if float(number).is_integer() else repr(float(number))


def level_order(label: str) -> tuple[int, float, str]:
    """Sort key that puts numbers first, by size, and then text, by alphabet."""
    key = label_key(label)
    if re.fullmatch(r"-?\d+(\.\d+)?", key):
        return 0, float(key), label
    return 1, 0.0, key


def transition_label(transition: Transition) -> str:
    return " -> ".join(transition)


def band_label(start: int, width: int) -> str:
    return f"{start}-{start + width - 1}" if width > 1 else str(start)


def population_of(transitions: Iterable[Transition]) -> Population:
    return "policies" if CLAIM in transitions else "people"
