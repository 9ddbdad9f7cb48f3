"""Events before the exit, such as a relapse, whose times are in further columns or rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fairterm.guessing import names
from fairterm.guessing.endings import Ending, is_time, stem
from fairterm.guessing.periods import Period
from fairterm.guessing.repeats import Kinds
from fairterm.guessing.sheet import Field, Sheet, spelt
from fairterm.guessing.statuses import DEAD, Status, state_name

_FEWEST_EVENTS = 5


@dataclass(frozen=True)
class EarlierEvent:
    """`times` is by life, from its start and in the unit of its exit. It is NaN where the event did not happen."""

    state: str
    keys: dict[str, str]
    times: np.ndarray
    fields: Sequence[Field]


def in_columns(fields: Sequence[Field], endings: Sequence[Ending], period: Period) -> Iterator[EarlierEvent]:
    """A time with a flag of its own, or a time that is blank where nothing happened."""
    if period.first is not None and period.scale != "calendar":
        return
    key, origin = ("date", period.first.numbers) if period.first else ("follow_up", 0)
    for flag, time in ((each.flag, each.time) for each in endings if each.flag.is_binary and key == "follow_up"):
        if time is None or time is period.last or time not in fields:
            continue
        happened, is_sooner = flag.holds(flag.levels[1]), time.numbers < period.lengths
        # A flag that is also set at the exit is one of survival free of the event, and includes deaths.
        if is_sooner.any() and happened[is_sooner].mean() > 0.8 and is_sooner[happened].mean() > 0.7:
            state = state_name(max(stem(flag), stem(time), key=len) if len(stem(flag)) > 2 else flag.name)
            keys = {key: time.name, "when": f"{flag.term} == 1"}
            yield EarlierEvent(state, keys, np.where(happened, time.numbers, np.nan), [time, flag])
    for time in (each for each in fields if each.values.null_count() > 0.1 * len(each.values)):
        is_named = is_time(time) and time.is_called(names.TIME) and not time.is_called(names.TIME_BEFORE_ENTRY)
        if (time.is_date if key == "date" else is_named) and stem(time) and not time.has_word(names.DEATH):
            name = stem(time) if len(stem(time)) > 2 else time.name
            yield EarlierEvent(state_name(name), {key: time.name}, time.numbers - origin, [time])


def in_rows(sheet: Sheet, person: Field, kinds: Kinds, ending: Ending, status: Status) -> Iterator[EarlierEvent]:
    """`sheet` has every row, and `status` is that of the rows of exit."""
    codes = [label for label, state in status.states.items() if state]
    if kinds.is_repeated or ending.time is None or len(codes) != 1 or not ending.flag.is_number:
        return
    flag, time, exits = sheet.field(ending.flag.name), sheet.field(ending.time.name), kinds.field.holds(kinds.exit)
    for label in (label for label in kinds.field.levels if label != kinds.exit):
        rows = kinds.field.holds(label) & flag.holds(codes[0])
        when = dict(zip(person.values.filter(rows), time.numbers[rows], strict=True))
        times = np.array([when.get(each, np.nan) for each in person.values.filter(exits)])
        keys = {"row": kinds.condition(label), "follow_up": time.name, "when": f"{flag.term} == {codes[0]}"}
        yield EarlierEvent(
            state_name(f"{kinds.field.name} {label}" if kinds.field.is_number else label), keys, times, []
        )


def choose(events: Sequence[EarlierEvent], period: Period, status: Status) -> EarlierEvent | None:
    """Several would need a graph of their orders, so one is read only if it stands out, and has exits after it."""
    usable = []
    for event in events:
        happened = ~np.isnan(event.times)
        is_within = ((event.times >= 0) & (event.times <= period.lengths))[happened].all()
        is_left = min((status.ended & happened).sum(), (status.ended & ~happened).sum()) >= _FEWEST_EVENTS
        if is_within and is_left and event.state not in (DEAD, *status.states.values()):
            usable.append(event)
    illnesses = [each for each in usable if spelt(each.state, names.ILLNESS)]
    return usable[0] if len(events) == len(usable) == 1 else illnesses[0] if len(illnesses) == 1 else None
