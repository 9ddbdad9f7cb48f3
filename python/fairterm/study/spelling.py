"""A study may spell a state or a column in several ways. Each becomes the spelling that the study defines."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from fairterm.core.clock import AXES, CLOCK
from fairterm.core.errors import InputError
from fairterm.core.labels import label_key
from fairterm.formula.expressions import quote_name

# Where states stand. `*` passes through all keys or items, and `@` does too but respells the keys.
_STATES = (
    "transitions.@.*",
    "inputs.observations.state_rules.*.state",
    "inputs.lives.events.@.",
    "rates.overrides.@.@.",
    "bases.*.overrides.@.@.",
    "bases.*.without_attribute.@.*",
    "products.*.benefits.@.",
    "products.*.lump_sums.@.@.",
    "products.*.claim_states.*",
    "products.*.issue_states.*",
    "products.*.premium_states.*",
    "profiles.*.issue_state",
    "sensitivities.*.rates.@.@.",
    "pools.*.members.@.",
)
_EXPRESSIONS = (
    "rates.formula",
    "rates.overrides.*.*",
    "bases.*.formula",
    "bases.*.overrides.*.*",
    "claims.formula",
    "bases.*.interactions.*",
    "products.*.condition",
)
_COLUMNS = ("products.*.sum_insured", "audit.controls.*", "bases.*.keep.*", "rates.changing.*")
# Text in quotes, a name between backticks, or a bare name that is no function and no option.
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]*)`|(?<![\w.])([^\W\d]\w*+)(?![.]|\s*\(|\s*=[^=])""")
_WORDS_OF_THE_LANGUAGE = ("and", "or", "not", "in", "True", "False")


class _Spellings:
    """The first spelling of each label stands for the later ones."""

    def __init__(self, defined: Sequence[str] = ()) -> None:
        self._by_key = {label_key(label): label for label in defined}

    def __call__(self, label: str) -> str:
        return self._by_key.setdefault(label_key(label), label)


def respelled(settings: dict[str, Any]) -> dict[str, Any]:
    """Settings as they were parsed, and not yet checked."""
    graph, inputs = settings.get("transitions"), settings.get("inputs")
    states = _Spellings(list(graph) if isinstance(graph, dict) else [])
    # To one-year policies, age and year are covariates like any other.
    columns = _Spellings(_axes(settings) if isinstance(inputs, dict) and "policies" not in inputs else [])

    def in_expression(text: str) -> str:
        return _TOKEN.sub(respelled_name, text)

    def respelled_name(token: re.Match[str]) -> str:
        name = token[1] or token[2]
        if name is None or name in _WORDS_OF_THE_LANGUAGE:
            return token[0]
        if token[2] and name.lower() in ("true", "false"):
            return name.title()
        return token[0] if columns(name) == name else quote_name(columns(name))

    for places, change in ((_STATES, states), (_EXPRESSIONS, in_expression), (_COLUMNS, columns)):
        for place in places:
            settings = _changed(settings, place.split("."), change)
    return settings


def _axes(settings: dict[str, Any]) -> list[str]:
    declared = settings.get("clocks")
    return [name for name in AXES if name in CLOCK or (isinstance(declared, dict) and declared.get(name))]


def _changed(value: Any, steps: list[str], change: Callable[[str], str]) -> Any:
    if not steps:
        return change(value) if isinstance(value, str) else value
    step, *rest = steps
    if step == "*" and not isinstance(value, dict):
        if isinstance(value, list):
            return [_changed(item, rest, change) for item in value]
        return _changed(value, rest, change)
    if not isinstance(value, dict) or not step:
        return value
    if step not in ("*", "@"):
        return value | {step: _changed(value[step], rest, change)} if step in value else value
    changed: dict[str, Any] = {}
    for key, item in value.items():
        spelling = change(key) if step == "@" else key
        if spelling in changed:
            raise InputError(
                f"{key!r} and {spelling!r} differ only in letter case or spacing, and are one state. Keep one."
            )
        changed[spelling] = _changed(item, rest, change)
    return changed
