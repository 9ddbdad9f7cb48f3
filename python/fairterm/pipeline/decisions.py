"""The outside decisions, read as the audit wants them and checked before it."""

from collections.abc import Iterator
from dataclasses import replace

import duckdb
import numpy as np

from fairterm.audit.copies import attribute_copies
from fairterm.audit.decisions.controls import Separation, check_levels, settled_by
from fairterm.audit.decisions.decided import Decided
from fairterm.core.errors import InputError, Problem, listing
from fairterm.core.labels import UNKNOWN_GROUP
from fairterm.experience.data import People
from fairterm.pipeline.chance_checks import chance_problems
from fairterm.pipeline.checks import reference_problems
from fairterm.pipeline.loading import read_people
from fairterm.pipeline.outside import memberships_of
from fairterm.study.model import Study


def read_decided(study: Study, decisions: duckdb.DuckDBPyRelation, reference: str) -> list[Decided]:
    """From `included_decisions`. Someone with a blank has no part in that decision."""
    if not study.outside.decisions or not decisions.limit(1).fetchall():
        return []
    everyone = read_people(decisions, study.attribute)
    return [_decided(study, everyone, place, name, reference) for place, name in enumerate(study.outside.decisions)]


def _decided(study: Study, everyone: People, place: int, name: str, reference: str) -> Decided:
    adverse = everyone.frame["adverse"].list.get(place).cast(float).to_numpy()
    rows = np.flatnonzero(~np.isnan(adverse))
    people = everyone[rows]
    groups = memberships_of(study, people)
    if reference not in groups.groups:
        groups = replace(groups, groups=(*groups.groups, reference), chances=np.pad(groups.chances, ((0, 0), (0, 1))))
    return Decided(name, people, adverse[rows], groups, groups.groups.index(reference))


def decision_problems(study: Study, decisions: duckdb.DuckDBPyRelation, reference: str) -> list[Problem]:
    problems: list[Problem] = []
    for decided in read_decided(study, decisions, reference):
        people, place = decided.people, f"outside.decisions.{decided.name}"
        own = [
            *reference_problems(study, people, reference),
            *attribute_copies(people, str(study.attribute), study.audit.controls),
            *chance_problems(study, people, "decisions"),
        ]
        if len(np.unique(decided.adverse[people.weights > 0])) < 2:
            message = f"{place}: everyone who is included has the same outcome. Mend the rows that were excluded."
            own.append(Problem(decided.name, "one_outcome", message))
        if all(each.action == "noted" for each in own):
            own += [*_control_problems(study, decided, place), *_coverage_notes(study, decided, place)]
        if blanks := len(decisions) - len(people):
            message = f"{place}: {blanks:,} people have a blank, so they are left out of this decision's figures."
            own.append(Problem(decided.name, "no_decision", message, "noted"))
        problems += own
    return list(dict.fromkeys(problems))


def _control_problems(study: Study, decided: Decided, place: str) -> Iterator[Problem]:
    controls = {name: decided.people.covariates.columns[name] for name in study.audit.controls}
    try:
        check_levels(controls)
    except InputError as error:
        yield Problem(decided.name, "too_many_levels", str(error))
        return
    if whole := [name for name, column in controls.items() if settled_by(column, decided.adverse).all()]:
        message = (
            f"{place}: {listing(whole)} separates the outcome: its value gives everyone's decision, so no two people "
            "with equal controls were treated differently. Take it out of `audit.controls`."
        )
        yield Problem(whole[0], "separating_control", message)
        return
    for name, count in Separation.of(controls, decided.adverse, decided.people.weights > 0).settled.items():
        message = (
            f"{place}: {name!r} separates the outcome for {count:,} of {len(decided.people):,} people, as some of its "
            "values always go with one outcome. They count in the plain measures, but say nothing of the adjusted odds."
        )
        yield Problem(name, "partly_separating_control", message, "noted")


def _coverage_notes(study: Study, decided: Decided, place: str) -> Iterator[Problem]:
    groups, fewest = decided.memberships.groups, study.audit.min_group_size
    large = {group for group, is_small in zip(groups, decided.are_small(fewest), strict=True) if not is_small}
    if (reference := groups[decided.reference]) not in large or len(large - {UNKNOWN_GROUP}) < 2:
        message = (
            f"{place}: no groups are compared, as that takes `audit.min_group_size`, {fewest}, people in the reference "
            f"group {reference!r} and in one other."
        )
        yield Problem(decided.name, "empty_audit", message, "noted")
