"""What the files hold if the guesses about them are right, whatever their layout."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from fairterm.audit.hindsight import Outcomes
from fairterm.core.errors import InputError
from fairterm.core.labels import Transition, header_key, transition_label
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.sheet import Field, Sheet

# The names that an input reads of itself, so that a file's own column of such a name must be turned off.
_PERSON = ("person_id", "birth_date", "death_date", "death_age")
_TIMES = ("start_age", "end_age", "start_date", "end_date")
_READ = {
    "lives": ("person_id", "birth_date", "from_state", "status", *_TIMES, "follow_up"),
    "people": _PERSON,
    "spells": _TIMES,
    "observations": ("age", "date"),
    "policies": ("policy_id", "exposure"),
}


@dataclass(frozen=True)
class Reading:
    """`sheet` has the covariates of each person, policy or cell, and is the input `role`.

    `risks` have, by transition, the `person`, the `start` and `end` age, the `exposure` and the `events` of each stay.
    `times` is the file's own follow-up, and `later` has the reason of each column known to be measured after entry.
    """

    role: str
    sheet: Sheet
    risks: Mapping[Transition, pl.DataFrame]
    used: Collection[str]
    has_ages: bool = True
    times: Field | None = None
    later: Mapping[str, str] = field(default_factory=dict)
    excluded: int = 0

    @property
    def has_individuals(self) -> bool:
        return self.role in ("lives", "people")

    @cached_property
    def stays(self) -> pl.DataFrame:
        """Each once, though several transitions leave its state."""
        return pl.concat({origin: rows for (origin, _), rows in self.risks.items()}.values())

    def by_person(self, rows: pl.DataFrame, column: str) -> np.ndarray:
        return np.bincount(rows["person"].to_numpy(), rows[column].to_numpy(), len(self.sheet))

    @cached_property
    def outcomes(self) -> Outcomes:
        events = {transition_label(key): self.by_person(rows, "events") > 0 for key, rows in self.risks.items()}
        if not self.has_individuals:
            return Outcomes(events)
        entry = np.full(len(self.sheet), float(self.stays["start"].to_numpy().max()))
        np.minimum.at(entry, self.stays["person"].to_numpy(), self.stays["start"].to_numpy())
        return Outcomes(events, self.by_person(self.stays, "exposure"), [entry])


def risks_of(spells: pl.DataFrame, first_state: str, path: str) -> tuple[dict[Transition, pl.DataFrame], int]:
    """From `person`, `from_state`, `to_state`, `start` and `end`. With the number of people whom a build excludes."""
    start, end = pl.col("start").fill_nan(None), pl.col("end").fill_nan(None)
    is_possible = ((start >= 0) & (start <= end) & (end <= 120)).fill_null(False)
    kept = spells.filter(is_possible.all().over("person")).sort("person", "start", maintain_order=True)
    moves = kept.filter(pl.col("to_state") != pl.col("from_state")).group_by("from_state", "to_state").len()
    moves = moves.sort(pl.col("from_state") != first_state, "from_state", -pl.col("len").cast(int), "to_state")
    if not moves.height:
        raise InputError(f"No one changes state in {path}, as far as its columns can be told. Write the study by hand.")
    risks = {
        (origin, target): kept.filter(from_state=origin).select(
            "person", "start", "end", exposure=end - start, events=pl.col("to_state").eq_missing(target).cast(float)
        )
        for origin, target, _ in moves.rows()
    }
    return risks, spells["person"].n_unique() - kept["person"].n_unique()


def put_input(draft: Draft, role: str, sheet: Sheet, evidence: str, columns: Mapping[str, Guess]) -> None:
    """With the keys that settle how its columns are written."""
    key = ("inputs", role)
    draft.put(key, Guess({"path": sheet.path}, evidence))
    own = {header_key(each.name) for each in sheet.fields}
    for name, guess in columns.items():
        if header_key(str(guess.value)) != name or not guess.is_sure:
            draft.put((*key, "columns", name), guess)
        else:
            draft.comment(key, guess.evidence)
    for name in (name for name in _READ.get(role, ()) if name in own and name not in columns):
        draft.put((*key, "columns", name), Guess(None, f"The file's own {name} is not read under that name."))
    mapped = {guess.value for guess in columns.values()}
    for setting, message in dict(each.fault for each in sheet.fields if each.fault and each.name in mapped).items():
        if setting:
            draft.put((*key, setting), Guess.undecided(message))
        else:
            draft.doubt(key, message)
