"""The protected attribute of a starter study, and the columns that must stay out of its formula with it."""

from collections.abc import Sequence
from dataclasses import replace

from fairterm.audit.copies import attribute_copies
from fairterm.audit.likely_protected import KINDS, protected_kind
from fairterm.core.covariates import Covariates, column_of
from fairterm.core.labels import UNKNOWN_GROUP, transition_label
from fairterm.experience.data import People
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.reading import Reading
from fairterm.guessing.sheet import Field
from fairterm.guessing.trial import Trial

_MOST_GROUPS = 12


def likely_protected(fields: Sequence[Field]) -> dict[Field, str]:
    """With the kind of each, in the order of the kinds."""
    kinds = {
        each: protected_kind(each.name, [] if each.is_number or each.distinct > 99 else each.levels) for each in fields
    }
    found = [(each, kind) for each, kind in kinds.items() if kind and each.distinct > 1]
    return dict(sorted(found, key=lambda item: KINDS.index(item[1])))


def put_attribute(draft: Draft, reading: Reading, likely: Sequence[Field]) -> tuple[Field | None, list[Trial]]:
    """The first whose groups all have events, or failing that, the first."""
    trials = [Trial(reading, transition, None) for transition in reading.risks]
    usable = [each for each in likely if each.distinct <= _MOST_GROUPS and not each.fault and not each.is_date]
    lacking = {each: [trial for trial in trials if trial.level_without_events(each) is not None] for each in usable}
    attribute = min(usable, key=lambda each: len(lacking[each]) == len(trials), default=None)
    if attribute is None:
        draft.comment(
            ("inputs",),
            "No column looks like a protected attribute, so there is no audit. Name one under `protected.attribute`.",
        )
        return None, trials
    evidence = f"{attribute} looks protected, by its name or labels. Prices must not discriminate on it."
    draft.put(("protected", "attribute"), Guess(attribute.name, evidence))
    if attribute.is_binary and attribute.is_called("(is)?(fe)?male"):
        sexes = ["male", "female"] if attribute.is_called(".*female") else ["female", "male"]
        draft.put(
            ("inputs", reading.role, "values", attribute.name), Guess(dict(zip(attribute.levels, sexes, strict=True)))
        )
    if lacking[attribute]:
        without: dict[str, list[str]] = {}
        for origin, target in (trial.transition for trial in lacking[attribute]):
            without.setdefault(origin, []).append(target)
        moves = ", ".join(transition_label(trial.transition) for trial in lacking[attribute])
        bases = {
            method: {"method": method, "without_attribute": without}
            for method in ("best_estimate", "discrimination_free")
        }
        evidence = f"Some group of {attribute} has no events of {moves}, so all groups share that rate."
        if reading.role == "policies":
            bases = {}
        draft.put(("bases",), Guess({"unaware": {"method": "unaware"}} | bases, evidence))
    return attribute, [
        trial if trial in lacking[attribute] else replace(trial, attribute=attribute) for trial in trials
    ]


def copies_of(attribute: Field, fields: Sequence[Field]) -> dict[str, str]:
    frame = attribute.labels.fill_null(UNKNOWN_GROUP).to_frame("protected_group")
    people = People(frame, Covariates(attribute.values, {each.name: column_of(each.values) for each in fields}))
    found = attribute_copies(people, attribute.name, [each.name for each in fields])
    return {each.record: f"all but repeats the protected attribute {attribute}" for each in found}
