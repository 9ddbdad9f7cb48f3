"""How headers, states and levels are written and compared."""

import re
import unicodedata

UNKNOWN_GROUP = "unknown"
SOLE_GROUP = "all"
# Joins the names, and the levels, of several protected attributes.
INTERSECTION = " & "
# What tables that are keyed by transition call the response of a one-year policy.
CLAIM = ("policy", "claim")
# What moves while covariates stay fixed.
CLOCK = ("age", "year", "frailty")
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

_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)\.0+")


def label_key(label: str) -> str:
    """What remains of a label when letter case, padding and a trailing `.0` are ignored."""
    key = " ".join(unicodedata.normalize("NFC", label).split()).casefold()
    whole = _WHOLE_WITH_DECIMALS.fullmatch(key)
    return whole[1] if whole else key


def number_label(number: float) -> str:
    """A number as a label: `2`, not `2.0`."""
    return str(int(number)) if float(number).is_integer() else repr(float(number))


def level_order(label: str) -> tuple[int, float, str]:
    """Sort key that puts numbers first, by size, and then text, by alphabet."""
    if re.fullmatch(r"-?\d+(\.\d+)?", label):
        return 0, float(label), label
    return 1, 0.0, label_key(label)


def transition_label(transition: tuple[str, str]) -> str:
    return " -> ".join(transition)


def band_label(start: int, width: int) -> str:
    return f"{start}-{start + width - 1}" if width > 1 else str(start)
