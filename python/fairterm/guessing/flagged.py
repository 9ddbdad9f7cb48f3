"""A file whose rows each have a time at risk and say how it ended: lives, or the intervals of a counting process."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from fairterm.guessing import earlier_events, names, repeats
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.earlier_events import EarlierEvent
from fairterm.guessing.endings import Ending, endings
from fairterm.guessing.periods import Period, find_period, follow_up_field
from fairterm.guessing.reading import Reading, put_input, risks_of
from fairterm.guessing.sheet import Field, Sheet, first_called
from fairterm.guessing.statuses import DEAD, Hints, Status, read_status
from fairterm.guessing.timing import Timing, place

_LIVES = ("inputs", "lives")


@dataclass(frozen=True)
class Flagged:
    """`endings` start with the exit. There are none where only a blank date says that nothing has happened."""

    sheet: Sheet
    endings: Sequence[Ending]
    period: Period
    person: Field | None

    @classmethod
    def find(cls, sheet: Sheet) -> "Flagged | None":
        found = endings(sheet.fields)
        time = found[0].time if found else follow_up_field(sheet.fields)
        period = find_period(sheet.without([each.flag.name for each in found]), time)
        if (
            period
            and period.last is time
            and found
            and (rivals := [each for each in found[0].rivals if each.distinct > 12])
        ):
            doubt = f"{time} is taken for the follow-up, though {', '.join(map(str, rivals))} might be."
            period = replace(period, doubt=period.doubt or doubt)
        return cls(sheet, found, period, repeats.identifier(sheet, period.last)) if period else None

    @property
    def is_plain(self) -> bool:
        """Whether something says how each time at risk ended."""
        return bool(self.endings) or (self.period.scale == "calendar" and self.period.last.values.has_nulls())

    def status(self, goes_on: np.ndarray | None = None) -> Status:
        ages = self.period.ages.years if self.period.ages else None
        if self.period.scale == "age" and self.period.first:
            ages = self.period.first.numbers
        if self.endings:
            return read_status(self.endings[0], Hints(self.period.lengths, ages, goes_on), self.endings[1:])
        return _without_flag(self.sheet, self.period)

    def timing(self, status: Status) -> Timing:
        is_death = self.endings and self.endings[0].is_death
        chance = 1.0 if is_death else 0.75 if DEAD in status.states.values() else 0.3 if len(status.states) > 2 else 0
        return place(self.period, self.sheet.fields, status.ended, chance if len(status.states) < 3 else chance / 2)

    @property
    def later(self) -> dict[str, str]:
        flags = {each.flag.name: "says what happened after entry" for each in self.endings}
        return flags | {each.time.name: f"is the time of {each.flag}" for each in self.endings if each.time}


def read_flagged(draft: Draft, file: Flagged) -> Reading:
    person, period = file.person, file.period
    if person is None or not repeats.repeats(person):
        is_usable = person is not None and not person.values.has_nulls()
        ids = {"person_id": Guess(person.name)} if person and is_usable else {}
        return _lives(draft, file, file.status(), ids, "Each row is a life, with a time at risk and how it ended.")
    if period.first:
        return _intervals(draft, file, person, period.first)
    others = file.sheet.without([person.name, period.last.name, *file.later])
    if kinds := repeats.row_kinds(person, period.last, others):
        return _rows_by_kind(draft, file, person, kinds)
    if not repeats.changes(period.last, person):
        question = (
            f"Rows of one {person} repeat the same {period.last}. Give a condition that picks each person's row of "
            "entry. If each row is a life of its own, take this key out and set person_id to null."
        )
        reading = _lives(draft, file, file.status(), {"person_id": Guess(person.name)}, "Each life has several rows.")
        draft.put((*_LIVES, "exit_row"), Guess.undecided(question))
        return reading
    return _rows_as_lives(draft, file, person, file.status())


def _without_flag(sheet: Sheet, period: Period) -> Status:
    dates = [each for each in sheet.fields if each.is_on_calendar and each.values.has_nulls()]
    end = first_called(names.DEATH_DATE, dates) or (period.last if period.last in dates else None)
    if end is None:
        question = "No column says how each time at risk ended. Name it here or, if all ended in the event, put 1."
        ones = pl.repeat("1", len(sheet), eager=True)
        return Status(Guess.undecided(question), ones, {"0": None, "1": DEAD}, Guess(None))
    is_death = any(map(end.is_called, names.DEATH_DATE))
    evidence = f"No column says how each time at risk ended, so it was in an event wherever {end} is filled in."
    column = Guess(f"is_missing({end.term})", evidence, is_death)
    labels = end.values.is_null().cast(pl.Int8).cast(pl.String)
    return Status(column, labels, {"0": DEAD if is_death else "ended", "1": None}, Guess(None), [end])


def _rows_as_lives(draft: Draft, file: Flagged, person: Field, status: Status) -> Reading:
    evidence = (
        f"{person} has {person.distinct:,} values in {len(file.sheet):,} rows, and they do not form one history each. "
        "Each row is taken for a life of its own, as suits repeated events or several policies; confidence "
        "intervals are then too narrow."
    )
    guess, recurs = Guess(None, evidence, False), status.ended[repeats.goes_on(person, file.period.last.numbers)].any()
    if recurs and not (file.endings and file.endings[0].is_death):
        # What a person can have twice is no death.
        status = replace(status, states={code: "event" if to == DEAD else to for code, to in status.states.items()})
    # Visits that all count from entry would each add the same time again.
    if not file.period.first and not recurs:
        guess = Guess.undecided(
            f"Only the last row of a {person} has an event, so the rows may be visits whose times all count from "
            "entry. If so, keep each person's last row. If each row is a life of its own, put null here."
        )
    reading = _lives(draft, file, status, {"person_id": guess}, "Each row has a time at risk, and how it ended.")
    return replace(reading, used={*reading.used, person.name})


def _rows_by_kind(draft: Draft, file: Flagged, person: Field, kinds: repeats.Kinds) -> Reading:
    exits = Flagged.find(file.sheet[np.flatnonzero(kinds.field.holds(kinds.exit))]) or file
    status = exits.status()
    events = list(earlier_events.in_rows(file.sheet, person, kinds, exits.endings[0], status)) if exits.endings else []
    ids = {"person_id": Guess(person.name)}
    reading = _lives(draft, exits, status, ids, f"Each life has several rows, which {kinds.field} tells apart.", events)
    evidence = (
        f"Each {person} has one such row, and it has the longest {file.period.last}, so it is taken for the exit."
    )
    if kinds.is_repeated:
        evidence = f"Rows of one {person} repeat the same {file.period.last}. This one has the covariates at entry."
    draft.put(
        (*_LIVES, "exit_row"), Guess(kinds.condition(kinds.exit), evidence, kinds.is_repeated or len(events) == 1)
    )
    return replace(reading, used={*reading.used, kinds.field.name})


def _lives(
    draft: Draft, file: Flagged, status: Status, ids: dict[str, Guess], layout: str, events: Sequence[EarlierEvent] = ()
) -> Reading:
    timing, period = file.timing(status), file.period
    used = {each.name for each in (*timing.used, *status.used)} | {str(each.value) for each in ids.values()}
    events = events or list(earlier_events.in_columns(file.sheet.without(used), file.endings[1:], period))
    event = earlier_events.choose(events, period, status)
    first = status.first_state(has_other_living=event is not None)
    put_input(draft, "lives", file.sheet, layout, ids | timing.columns | {"status": status.column})
    timing.put_keys(draft, "lives")
    if any(label != (state or first) for label, state in status.states.items()):
        draft.put((*_LIVES, "values", "status"), status.values(first))
    spells = _spells(np.arange(len(file.sheet)), first, status, timing)
    if death := _death_apart(file):
        spells = _with_deaths(draft, spells, period, death)
    if event:
        evidence = f"It happened to {np.isfinite(event.times).sum():,} people, never after their exit."
        draft.put((*_LIVES, "events", event.state), Guess(event.keys, evidence))
        spells, used = _split_at(spells, event, period), used | {each.name for each in event.fields}
    for other in (each for each in events if each is not event):
        draft.comment(_LIVES, f"Not read, but it may be an entry to a state: events: { ({other.state: other.keys}) }.")
    risks, excluded = risks_of(spells, first, file.sheet.path)
    times = None if period.first else period.last
    return Reading("lives", file.sheet, risks, used, timing.has_ages, times, file.later, excluded)


def _death_apart(file: Flagged) -> Field | None:
    """A date of death that is not simply the end."""
    last = file.period.last
    death = first_called(names.DEATH_DATE, (each for each in file.sheet.fields if each.is_date and each is not last))
    is_apart = (
        death and file.period.scale == "calendar" and (death.numbers != last.numbers)[~np.isnan(death.numbers)].any()
    )
    return death if is_apart else None


def _with_deaths(draft: Draft, spells: pl.DataFrame, period: Period, death: Field) -> pl.DataFrame:
    assert period.first
    guess = Guess({"date": death.name}, f"{death} is the end for those who died, and {period.last} for the others.")
    if (death.numbers > period.last.numbers).any():
        guess = Guess.undecided(
            f"{death} is after {period.last} for some. If no one's death is missed, set end_date to the day on which "
            f"the deaths were known, and put {{date: {death.name}}} here."
        )
    draft.put((*_LIVES, "events", DEAD), guess)
    years = pl.Series(death.numbers - period.first.numbers, nan_to_null=True)
    return spells.with_columns(
        end=pl.coalesce(pl.col("start") + years, "end"),
        to_state=pl.when(years.is_null()).then("to_state").otherwise(pl.lit(DEAD)),
    )


def _spells(person: np.ndarray, first: str, status: Status, timing: Timing) -> pl.DataFrame:
    columns = {"person": person, "to_state": status.targets, "start": timing.start, "end": timing.end}
    return pl.DataFrame(columns).with_columns(from_state=pl.lit(first))


def _split_at(spells: pl.DataFrame, event: EarlierEvent, period: Period) -> pl.DataFrame:
    share = pl.Series(event.times / np.maximum(period.lengths, 1e-12), nan_to_null=True)
    spells = spells.with_columns(
        at=pl.min_horizontal(pl.col("start") + (pl.col("end") - pl.col("start")) * share, "end")
    )
    moved, state = spells.filter(share.is_not_null()), pl.lit(event.state)
    parts = [moved.with_columns(to_state=state, end="at"), moved.with_columns(from_state=state, start="at")]
    return pl.concat([spells.filter(share.is_null()), *parts])


def _intervals(draft: Draft, file: Flagged, person: Field, start: Field) -> Reading:
    period = file.period
    if period.scale == "study" and period.ages and repeats.changes(period.ages.source, person):
        # The age is that of each row's start.
        file = replace(file, period=replace(period, scale="counted"))
    goes_on, rows = repeats.goes_on(person, start.numbers), repeats.in_order(person, start.numbers)
    status, order = file.status(goes_on), rows["row"].to_numpy()
    timing = file.timing(status)
    overlaps = (period.last.numbers[order][:-1] > start.numbers[order][1:]) & goes_on[order][:-1]
    is_on_ages = "end_age" in timing.columns or {"birth_date", "end_date"} <= timing.columns.keys()
    if status.ended[goes_on].any() or overlaps.any() or not is_on_ages or person.values.has_nulls():
        return _rows_as_lives(draft, file, person, status)
    first, ids, columns = status.first_state(False), {"person_id": Guess(person.name)}, dict(timing.columns)
    birth = {"birth_date": columns.pop("birth_date")} if "birth_date" in columns else {}
    put_input(draft, "people", file.sheet, "", ids | birth)
    draft.put(("inputs", "people", "first_by"), Guess(start.name, "Covariates come from each person's earliest row."))
    layout = f"The rows of each {person} follow one another from {start} to {period.last}, until an event or the end."
    states = {"from_state": Guess(repr(first)), "to_state": status.column}
    put_input(draft, "spells", file.sheet, layout, ids | columns | states)
    timing.put_keys(draft, "spells")
    draft.put(("inputs", "spells", "values", "to_state"), status.values(None))
    spells = _spells(np.zeros(len(order), int), first, status, timing)[order].with_columns(rows["person"])
    risks, excluded = risks_of(spells, first, file.sheet.path)
    used = {each.name for each in (*timing.used, *status.used, person)}
    people = file.sheet[rows.filter("is_first")["row"].to_numpy()]
    return Reading("people", people, risks, used, timing.has_ages, None, file.later, excluded)
