"""The settings of a starter study with the evidence for each, and their text as YAML."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fairterm.inputs.columns import yaml_text
from fairterm.study.loading import UNDECIDED

Key = tuple[str, ...]

_WIDTH = 118
_HEADING = (
    "A starter study. Each guess has its evidence above it: read them, then run `fairterm check`. "
    "Paths are relative to this file, and `columns` maps fairterm's name to yours."
)


@dataclass(frozen=True)
class Guess:
    """A guess that is not sure is listed under `unconfirmed`, and so is noted by every check and build."""

    value: Any
    evidence: str = ""
    is_sure: bool = True

    @classmethod
    def undecided(cls, question: str) -> "Guess":
        """The study does not build until the user answers."""
        return cls(UNDECIDED, question)

    @property
    def is_undecided(self) -> bool:
        return bool(self.value == UNDECIDED)


@dataclass
class Draft:
    settings: dict[str, Any] = field(default_factory=dict)
    comments: dict[Key, list[str]] = field(default_factory=dict)
    unconfirmed: dict[str, str] = field(default_factory=dict)
    undecided: dict[str, str] = field(default_factory=dict)

    def put(self, key: Key, guess: Guess) -> None:
        section = self.settings
        for name in key[:-1]:
            section = section.setdefault(name, {})
        section[key[-1]] = guess.value
        if guess.is_undecided:
            self.undecided[".".join(key)] = guess.evidence
        if guess.is_sure:
            self.comment(key, guess.evidence)
        else:
            self.doubt(key, guess.evidence)

    def comment(self, key: Key, text: str) -> None:
        if text:
            self.comments.setdefault(key, []).append(text)

    def doubt(self, key: Key, text: str) -> None:
        place = ".".join(key)
        self.unconfirmed[place] = f"{self.unconfirmed.get(place, '')} {text}".strip()
        self.comment(key, f"Unconfirmed. {text}")

    @property
    def has_undecided_events(self) -> bool:
        return any(place.rpartition(".")[2] in ("status", "to_state") for place in self.undecided)

    @property
    def text(self) -> str:
        lines = list(_comment_lines(_HEADING, ""))
        for name, value in self.settings.items():
            lines += ["", *self._lines((name,), value)]
        if self.unconfirmed:
            lines += ["", "# Every check and build repeats these. Take each out once you are sure.", "unconfirmed:"]
            lines += [f"  {_scalar(place)}: {_scalar(text)}" for place, text in self.unconfirmed.items()]
        return "\n".join(lines) + "\n"

    def _lines(self, key: Key, value: Any) -> Iterator[str]:
        indent = "  " * (len(key) - 1)
        for comment in self.comments.get(key, []):
            yield from _comment_lines(comment, indent)
        line = f"{indent}{_scalar(key[-1])}: {_flow(value)}"
        has_comments = any(len(each) > len(key) and each[: len(key)] == key for each in self.comments)
        is_section = len(key) == 1 or (key[0] == "inputs" and len(key) == 2)
        if isinstance(value, dict) and value and (is_section or has_comments or len(line) > _WIDTH):
            yield f"{indent}{_scalar(key[-1])}:"
            for name, each in value.items():
                yield from self._lines((*key, name), each)
        else:
            yield line


def _comment_lines(text: str, indent: str) -> list[str]:
    """A line break in someone's label must not end the comment."""
    printable = "".join(each if each.isprintable() else " " for each in text)
    margin = f"{indent}# "
    return textwrap.wrap(printable, _WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_scalar(name)}: {_flow(each)}" for name, each in value.items()) + "}"
    return f"[{', '.join(map(_flow, value))}]" if isinstance(value, list) else _scalar(value)


def _scalar(value: Any) -> str:
    if value is None:
        return "null"
    return yaml_text(str(value)) if str(value).isprintable() else json.dumps(str(value))
