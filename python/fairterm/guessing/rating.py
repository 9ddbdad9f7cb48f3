"""The protected attribute, the weights and the formula of a starter study."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fairterm.audit.copies import attribute_copies
from fairterm.audit.likely_protected import KINDS, protected_kind
from fairterm.core.covariates import Covariates, column_of
from fairterm.core.labels import UNKNOWN_GROUP, header_key, transition_label
from fairterm.experience.data import People
from fairterm.guessing import names
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.reading import Reading
from fairterm.guessing.screening import reasons_to_leave_out
from fairterm.guessing.sheet import Field, Sheet
from fairterm.guessing.trial import Trial

_MOST_COVARIATES = 50
_MOST_GROUPS = 12
_FORMULA = "Keep only what is known when cover starts. Try bs(age, df=4), log1p(x), C(code) and age:x."


def put_rating(draft: Draft, reading: Reading, applicants: Sheet | None) -> list[Field]:
    """Returns the covariates."""
    fields = _without_weights(draft, reading, reading.sheet.without(reading.used))
    kinds = {
        each: protected_kind(each.name, [] if each.is_number or each.distinct > 99 else each.levels) for each in fields
    }
    likely = sorted(
        (each for each in fields if kinds[each] and each.distinct > 1), key=lambda each: KINDS.index(kinds[each])
    )
    attribute, trials = _put_attribute(draft, reading, likely)
    fields = [each for each in fields if each is not attribute]
    reasons = reasons_to_leave_out(reading, fields) | {
        each.name: f"looks like a protected attribute, {kinds[each]}; it may join the list under `protected.attribute`"
        for each in likely
        if each is not attribute
    }
    if applicants:
        theirs = {header_key(each.name) for each in applicants.fields}
        reasons = {
            each.name: "is not a column of the applicants" for each in fields if header_key(each.name) not in theirs
        } | reasons
    if attribute:
        reasons |= _copies(attribute, [each for each in fields if each.name not in reasons])
    key = ("claims", "formula") if reading.role == "policies" else ("rates", "formula")
    covariates, carried = _carried(
        trials, reading.has_ages, [each for each in fields if each.name not in reasons], reasons
    )
    if any(each.name == "body_weight" and each not in reading.sheet.fields for each in covariates):
        draft.put(("inputs", reading.role, "columns", "body_weight"), Guess("weight"))
    formula = " + ".join([*["age"] * reading.has_ages, *(each.term for each in covariates)]) or "1"
    for field in (each for each in fields if each.name in reasons):
        draft.comment(key, f"Left out: {field} {reasons[field.name]}.")
    draft.put(key, Guess(formula, _FORMULA))
    for trial, (terms, objections) in zip(trials, carried, strict=True):
        if (own := " + ".join(terms) or "1") != formula:
            shown = [
                f"{name} {objection}."
                for name, objection in objections.items()
                if name == "age" or name in map(str, covariates)
            ]
            draft.put(("rates", "overrides", *trial.transition), Guess(own, " ".join(shown)))
    return covariates


def _carried(
    trials: Sequence[Trial], has_ages: bool, fields: Sequence[Field], reasons: dict[str, str]
) -> tuple[list[Field], list[tuple[list[str], dict[str, str]]]]:
    """The covariates that some transition can carry, and each one's terms and objections. Adds to `reasons`."""
    objections = [{"age": found} if has_ages and (found := trial.objection([], True)) else {} for trial in trials]
    own: list[list[Field]] = [[] for _ in trials]
    covariates: list[Field] = []
    for field in fields:
        if len(covariates) >= _MOST_COVARIATES:
            reasons[field.name] = f"comes after {_MOST_COVARIATES} others"
            continue
        for trial, terms, against in zip(trials, own, objections, strict=True):
            if objection := trial.objection([*terms, field], has_ages and "age" not in against):
                against[str(field)] = objection
            else:
                terms.append(field)
        if any(field in terms for terms in own):
            covariates.append(field)
        else:
            reasons[field.name] = objections[0][str(field)]
    ages = [["age"] * (has_ages and "age" not in against) for against in objections]
    return covariates, [
        (age + [each.term for each in terms], against)
        for age, terms, against in zip(ages, own, objections, strict=True)
    ]


def _without_weights(draft: Draft, reading: Reading, fields: list[Field]) -> list[Field]:
    """A build weights people by any column called `weight`, though it is more often that of their bodies."""
    key, columns = ("inputs", reading.role, "columns"), []
    for field in fields:
        if reading.role == "cells" or not field.is_number or not field.distinct:
            columns.append(field)
        elif field.is_called(names.FREQUENCY) and field.known.min() >= 0 and not (field.known % 1).any():
            draft.put(
                (*key, "weight"), Guess(field.name, f"{field} is taken for the number of people in each row.", False)
            )
        elif header_key(field.name) != "weight":
            columns.append(field)
        elif any(each.is_called("height|bmi|ht") for each in fields) or 40 < np.median(field.known) < 250:
            draft.put((*key, "weight"), Guess(None, f"{field} looks like body weight, so no one is weighted by it."))
            columns.append(replace(field, name="body_weight"))
        elif 0.5 < field.known.mean() < 2 and field.known.min() >= 0:
            draft.put((*key, "weight"), Guess(field.name, f"{field} is about 1, so people are weighted by it.", False))
        else:
            evidence = f"{field} is not read. If it says how many people each row stands for, take this key out."
            draft.put((*key, "weight"), Guess(None, evidence, False))
    return columns


def _put_attribute(draft: Draft, reading: Reading, likely: Sequence[Field]) -> tuple[Field | None, list[Trial]]:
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


def _copies(attribute: Field, fields: Sequence[Field]) -> dict[str, str]:
    frame = attribute.labels.fill_null(UNKNOWN_GROUP).to_frame("protected_group")
    people = People(frame, Covariates(attribute.values, {each.name: column_of(each.values) for each in fields}))
    found = attribute_copies(people, attribute.name, [each.name for each in fields])
    return {each.record: f"all but repeats the protected attribute {attribute}" for each in found}
