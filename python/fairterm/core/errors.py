"""Errors that a user can act on, and problems that are listed in `input_problems`."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal


class FairtermError(Exception):
    """A failure whose message is all that the user needs to see."""

    exit_code = 1


class InputError(FairtermError):
    """The study or its data must change."""

    exit_code = 2


class FitError(FairtermError):
    """A fit gave no usable rates."""

    exit_code = 3


class BusyError(FairtermError):
    """Another process is building or writing to the warehouse."""

    exit_code = 4


class StorageError(FairtermError):
    """The warehouse cannot be read, written or replaced."""

    exit_code = 5


class LimitError(FairtermError):
    """A limit of the audit is not kept, or a warning that the study does not allow is raised."""

    exit_code = 6


@dataclass(frozen=True)
class Problem:
    """A finding about a file, column or model, as opposed to one about a person.

    A note that has a `size` is a warning about the model too.
    """

    record: str
    problem: str
    message: str
    action: Literal["stopped", "noted"] = "stopped"
    size: float | None = None


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote the first few items and count the rest."""
    quoted = [repr(shorten(str(item))) for item in items]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def shorten(text: str, most: int = 80) -> str:
    return text if len(text) <= most else text[:most] + "..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the nearest choice, or nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
