"""Bases against each other on the same held-out people, by transition."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from fairterm.audit.holdout import deviances_by_transition, mean_and_error
from fairterm.basis.variants import Variant, held_out
from fairterm.core.errors import InputError
from fairterm.core.labels import Population
from fairterm.core.rows import arrow_table
from fairterm.experience.data import Experience
from fairterm.study.parts import FitSettings

_SCHEMA = (
    dict.fromkeys(["basis", "compared_with", "from_state", "to_state"], pa.string())
    | {"people": pa.int64()}
    | dict.fromkeys(["deviance", "difference", "std_error"], pa.float64())
    | {"failure": pa.string()}
)
_NO_SCORE = "It has no rate for some of the held-out experience, or a rate of zero where there was an event."


def deviance_table(
    study: FitSettings,
    variants: Sequence[Variant],
    experiences: Sequence[Experience],
    holdouts: Mapping[Population, float],
) -> pa.Table:
    """`variants` are the refits without the held-out people, and the given bases."""
    rows: list[tuple[object, ...]] = []
    for experience in experiences:
        if len(experience.people) and (share := holdouts[experience.population]):
            test = experience.of_people(held_out(len(experience.people), share, study.seed))
            own = [each for each in variants if each.population == experience.population]
            rows += _rows(study, own, test) if len(test.people) else []
    return arrow_table(_SCHEMA, rows)


def _rows(study: FitSettings, variants: Sequence[Variant], test: Experience) -> Iterator[tuple[object, ...]]:
    # The panel likelihood does not fall apart by transition.
    parts: dict[tuple[str | None, str | None], int] = (
        {} if test.intervals else {transition: len(rows.members()[0]) for transition, rows in test.at_risk.items()}
    )
    if has_whole := test.population == "people":
        parts[None, None] = len(test.people)
    scores, failures = {}, {each.name: each.failure for each in variants}
    for name, basis in ((each.name, each.basis) for each in variants if each.basis):
        try:
            found = deviances_by_transition(study, basis, test)
            scores[name] = [*found, found.sum(axis=0)] if has_whole else list(found)
        except InputError as error:
            failures[name] = str(error)
    weights = test.people.weights
    for index, (transition, people) in enumerate(parts.items()):
        scored = {name: each[index] for name, each in scores.items() if np.isfinite(each[index]).all()}
        for name, failure in failures.items():
            if name not in scored:
                yield name, name, *transition, people, None, None, None, failure or _NO_SCORE
                continue
            deviance = mean_and_error(scored[name], weights)[0]
            for other, theirs in scored.items():
                yield name, other, *transition, people, deviance, *mean_and_error(scored[name] - theirs, weights), None
