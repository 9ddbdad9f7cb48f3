"""How headers, states and levels are written and compared."""

import re
import unicodedata

UNKNOWN_GROUP = "unknown"
SOLE_GROUP = "all"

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
