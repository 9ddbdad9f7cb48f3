"""From the text of a study to a checked `Study`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from fairterm.core import limits
from fairterm.core.addresses import is_address
from fairterm.core.errors import InputError, shorten
from fairterm.study.intent import intent_faults
from fairterm.study.model import Study
from fairterm.study.spelling import respelled

# What a starter study has for a value that its files do not settle.
UNDECIDED = "PLEASE_DECIDE"
_NULLS = ("", "~", "null", "Null", "NULL")


def load_study(path: str | Path) -> Study:
    try:
        with Path(path).open("rb") as file:
            content = file.read(limits.STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the study {path}: {error.strerror}.") from None
    return parse_study(content, str(path))


def parse_study(text: str | bytes, place: str) -> Study:
    """Check a study written in YAML or JSON. `place` names it in messages."""
    settings = parse_settings(text, place)
    if keys := list(_undecided_keys(settings, "")):
        advice = f"`fairterm init` could not tell this. Read the comment above it, and replace {UNDECIDED}."
        raise InputError("\n".join(f"{place}: {key}: {advice}" for key in keys))
    try:
        study = Study.model_validate(respelled(settings))
    except ValidationError as error:
        raise InputError(describe_faults(error, place)) from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if faults := dict.fromkeys(intent_faults(study)):
        raise InputError("\n".join(f"{place}: {fault}" for fault in faults))
    return study


def parse_settings(text: str | bytes, place: str) -> dict[str, Any]:
    if len(text) > limits.STUDY_BYTES:
        raise InputError(f"{place} is larger than the limit of {limits.STUDY_BYTES:,} bytes for a study.")
    try:
        settings = _PlainValues().read(yaml.compose(text, yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        line = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{place}{line}: {error.problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{place} is not text in UTF-8 or UTF-16. Save it as UTF-8.") from None
    except RecursionError:
        raise InputError(f"{place} is nested deeper than the limit of {limits.NESTING}.") from None
    if not isinstance(settings, dict):
        raise InputError(f"{place} must be a mapping of keys to values, as in {{key: value}}.")
    return settings


def _undecided_keys(value: Any, key: str) -> Iterator[str]:
    if value == UNDECIDED:
        yield key.removeprefix(".")
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _undecided_keys(each, f"{key}.{name}")


def describe_faults(error: ValidationError, place: str) -> str:
    return "\n".join(f"{place}: {line}" for fault in error.errors() for line in _describe(fault).splitlines())


class _PlainValues:
    """Reads every scalar as text, so that labels such as `no`, `01` and `1.10` stay as they are written."""

    def __init__(self) -> None:
        self.values_read = 0

    def read(self, node: yaml.Node | None, depth: int = 0) -> Any:
        if node is None:
            return None
        self.values_read += 1
        if depth > limits.NESTING or self.values_read > limits.STUDY_VALUES:
            limit = f"{limits.NESTING} levels of nesting and {limits.STUDY_VALUES:,} values"
            raise _fault(node, f"the study is beyond the limits of {limit}")
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.read(item, depth + 1) for item in node.value]
        merged: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(key, "a key must be plain text. Put text that starts with { or [ in quotes")
            if key.value in mapping:
                raise _fault(key, f"the key {key.value!r} appears twice. Keep one")
            if key.value == "<<" and isinstance(value, yaml.MappingNode):
                merged |= self.read(value, depth + 1)
            else:
                mapping[key.value] = self.read(value, depth + 1)
        return merged | mapping


def _fault(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def _describe(fault: Mapping[str, Any]) -> str:
    key = ".".join(map(str, fault["loc"]))
    given = "an address" if is_address(str(fault["input"])) else shorten(repr(fault["input"]))
    match fault["type"]:
        case "extra_forbidden":
            reason = f"unknown key.{fault['input']}"
        case "missing":
            reason = "this key is required."
        case "value_error":
            reason = str(fault["ctx"]["error"])
        case "model_type" | "dict_type":
            reason = f"expected keys with values, as in {{key: value}}, not {given}."
        case _:
            reason = f"{fault['msg'].replace('Input should', 'must')}; got {given}."
    return f"{key}: {reason}" if key else reason
