"""Files that name the states: spells from one to another, or the observations of a panel."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from fairterm.core.errors import InputError
from fairterm.core.labels import label_key
from fairterm.core.spellings import label_keys
from fairterm.guessing import names, repeats
from fairterm.guessing.ages import age_field, in_years, read_ages
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.endings import flag_rank
from fairterm.guessing.periods import Period, find_period, follow_up_field
from fairterm.guessing.reading import Reading, put_input, risks_of
from fairterm.guessing.sheet import Field, Sheet, first_called, spelt
from fairterm.guessing.statuses import DEAD
from fairterm.guessing.timing import place
from fairterm.guessing.units import Span, time_unit
from fairterm.study.clocks import UNITS_A_YEAR


@dataclass(frozen=True)
class Stated:
    """Spells have a `target` and a `period`. An observation has a `time`: an age, a date or the time since entry."""

    sheet: Sheet
    person: Field
    state: Field
    time: Field
    target: Field | None = None
    period: Period | None = None

    @classmethod
    def find(cls, sheet: Sheet) -> "Stated | None":
        person = repeats.identifier(sheet) or sheet.fields[0]
        fields = sheet.without([person.name])
        few = [each for each in fields if each.distinct <= 50 and not each.is_date]
        origin, target = first_called(names.FROM_STATE, few), first_called(names.TO_STATE, few)
        period = find_period([each for each in fields if each not in (origin, target)], None)
        if period and period.first:
            is_spells = origin and target and not (origin.is_called("status") and origin.is_number)
            return cls(sheet, person, origin, period.first, target, period) if origin and is_spells else None
        state = first_called(names.STATE, few)
        if state is None or not repeats.repeats(person):
            return None
        times = [age_field(fields), first_called(names.VISIT_DATE, fields), first_called(names.VISIT_TIME, fields)]
        time = next((each for each in times if each and len(each.known) and repeats.changes(each, person) > 0.5), None)
        # A flag beside a time since entry is the ending of a follow-up, and no state that was seen.
        if time is None or (
            time is times[-1] and flag_rank(state) and state.is_number and not state.is_called("state")
        ):
            return None
        # People of one family or clinic have several ages too, but not in the order of their follow-up or their rows.
        follow_up, is_named = follow_up_field(fields), repeats.identifier(sheet) is not None
        if (
            follow_up
            and follow_up is not time
            and flag_rank(state)
            and not repeats.rises(follow_up.numbers, person, time)
        ):
            return None
        if not is_named and not repeats.rises(np.arange(len(sheet)), person, time):
            return None
        return cls(sheet, person, state, time) if repeats.changes(state, person) else None


@dataclass(frozen=True)
class _People:
    """A row for each person, and the position of each row of the history among them."""

    sheet: Sheet
    of_rows: np.ndarray
    columns: dict[str, Field]

    def by_row(self, name: str) -> Field | None:
        field = self.columns.get(name)
        return field and replace(field, values=field.values.gather(pl.Series(self.of_rows).replace(-1, None)))


def read_stated(draft: Draft, history: Stated, apart: Sheet | None) -> Reading:
    """`apart` is the file of people, if there is one."""
    people = _people(history, apart)
    listed = {name: Guess(field.name) for name, field in people.columns.items()}
    is_dated = history.time.is_on_calendar
    if is_dated and "birth_date" not in listed:
        listed["birth_date"] = Guess.undecided("The history has dates, so ages need a date of birth. Name its column.")
    put_input(draft, "people", people.sheet, "", listed)
    if apart is None and repeats.repeats(history.person):
        earliest = Guess(history.time.name, "Covariates come from each person's earliest row.")
        draft.put(("inputs", "people", "first_by"), earliest)
    spells, used, has_ages = (_spells if history.target else _observations)(draft, history, people)
    spells = _in_one_spelling(spells.with_columns(person=people.of_rows).filter(pl.col("person") >= 0))
    spells = spells.drop_nulls("from_state").sort("person", "start", maintain_order=True)
    if not history.target:
        spells = _between_visits(spells)
    states = [*spells["from_state"].unique().sort(), *spells["to_state"].drop_nulls().unique().sort()]
    dead = next((each for each in states if len(each) > 1 and spelt(each, names.DEATH)), DEAD)
    spells = _with_deaths(spells.filter(pl.col("from_state") != dead), people, dead, is_open=not history.target)
    if dead != DEAD:
        draft.put(("death_state",), Guess(dead))
    first = spells.unique("person", keep="first")["from_state"].mode().sort().first()
    risks, excluded = risks_of(spells, str(first), history.sheet.path)
    taken = {each.name for each in (*used, *people.columns.values(), history.state, history.target) if each}
    return Reading("people", people.sheet, risks, taken, has_ages, excluded=excluded)


def _people(history: Stated, apart: Sheet | None) -> _People:
    if apart is None:
        rows = repeats.in_order(history.person, history.time.numbers).filter("is_first")["row"]
        sheet = history.sheet[rows.to_numpy()]
        person = sheet.field(history.person.name)
    else:
        same = (each for each in apart.fields if label_key(each.name) == label_key(history.person.name))
        sheet, person = apart, next(same, None) or repeats.identifier(apart) or apart.fields[0]
    are_numbers = person.is_number and history.person.is_number
    ours, theirs = (
        (each.values if are_numbers else label_keys(each.labels)).to_frame("id") for each in (history.person, person)
    )
    positions = theirs.with_row_index().unique("id", keep="first")
    of_rows = ours.join(positions, "id", "left", maintain_order="left")["index"].cast(int).fill_null(-1).to_numpy()
    if (of_rows < 0).all():
        raise InputError(
            f"No {history.person} of {history.sheet.path} is a {person} of {sheet.path}. Write them alike."
        )
    dates = [each for each in sheet.fields if each.is_on_calendar or not each.distinct]
    dates = [each for each in dates if history.period is None or each.name != history.period.last.name]
    found = {"birth_date": first_called(names.BIRTH_DATE, dates), "death_date": first_called(names.DEATH_DATE, dates)}
    found["death_age"] = first_called(["deathage"], sheet.fields)
    return _People(sheet, of_rows, {"person_id": person} | {name: each for name, each in found.items() if each})


def _spells(draft: Draft, history: Stated, people: _People) -> tuple[pl.DataFrame, list[Field], bool]:
    assert history.target and history.period
    sheet, period = history.sheet, history.period
    starts = pl.DataFrame([history.person.values, history.time.values])
    if starts.is_duplicated().mean() > 0.5:  # type: ignore[operator]
        raise InputError(
            f"{sheet.path} has several rows for one {history.person} and {history.time}, as for each move that was "
            "possible. Keep one row for each stay, with the state that it led to or a blank."
        )
    fields = [each for each in sheet.fields if not any(map(each.is_called, names.BIRTH_DATE))]
    timing = place(
        period,
        [*fields, *filter(None, [people.by_row("birth_date")])],
        history.target.values.is_not_null().to_numpy(),
        0,
    )
    columns = {name: guess for name, guess in timing.columns.items() if name != "birth_date"}
    if "end_date" in columns:
        columns.pop("start_age", None)
    elif "end_age" not in columns:
        question = f"Give an expression for the age in years at each of {history.time} and {period.last}."
        columns = dict.fromkeys(["start_age", "end_age"], Guess.undecided(question))
    states = {"person_id": history.person, "from_state": history.state, "to_state": history.target}
    layout = f"Each row is a stay in {history.state}, which ends in {history.target}."
    put_input(draft, "spells", sheet, layout, {name: Guess(each.name) for name, each in states.items()} | columns)
    replace(timing, stated=None, bands={}).put_keys(draft, "spells")
    targets, origins = history.target.labels, set(history.state.levels)
    marks = [each for each in history.target.levels if spelt(each, r"cens.*|none") and each not in origins]
    if marks:
        draft.put(("inputs", "spells", "values", "to_state"), Guess(dict.fromkeys(marks), "These mean censored."))
    targets = targets.set(targets.is_in(marks).fill_null(False), None)
    spells = {"from_state": history.state.labels, "to_state": targets, "start": timing.start, "end": timing.end}
    return pl.DataFrame(spells), list(timing.used), timing.has_ages


def _observations(draft: Draft, history: Stated, people: _People) -> tuple[pl.DataFrame, list[Field], bool]:
    time, birth, age = history.time, people.by_row("birth_date"), age_field(history.sheet.fields)
    if time.is_on_calendar:
        clock, ages = {"date": Guess(time.name)}, time.numbers - (birth.numbers if birth else time.known.min())
    elif time is age:
        clock, ages = {"age": read_ages(time).guess}, read_ages(time).years
    else:
        entry = read_ages(age) if age and age.is_number else None
        ended = np.zeros(len(history.sheet), bool)
        unit, guess = time_unit(Span([time], time.numbers, ended, entry.years if entry else None, 0, []))
        text = (f"{entry.term} + " if entry else "") + in_years(time.term, unit)
        ages = time.numbers / UNITS_A_YEAR[unit] + (entry.years if entry else 0)
        if guess.is_undecided:
            guess = Guess.undecided(f"{guess.evidence} In {unit}, the age is {text}.")
        elif entry:
            guess = Guess(
                text, f"{age} never changes for a person, so it is the age at entry. {guess.evidence}", guess.is_sure
            )
        else:
            guess = Guess(text, f"There is no age here, so `age` is the years since entry. {guess.evidence}", False)
        clock = {"age": guess}
    columns = {"person_id": Guess(history.person.name), "state": Guess(history.state.name)} | clock
    layout = f"Each {history.person} is seen in a {history.state} at several values of {time}."
    put_input(draft, "observations", history.sheet, layout, columns)
    rows = pl.DataFrame({"from_state": history.state.labels, "start": ages})
    used = [each for each in (time, age) if each]
    return rows.with_columns(to_state=pl.lit(None, pl.String)), used, time.is_on_calendar or age is not None


def _between_visits(visits: pl.DataFrame) -> pl.DataFrame:
    """A change happens halfway, unless no one is seen again after it."""
    state, age = pl.col("from_state"), pl.col("start")
    spells = visits.with_columns(to_state=state.shift(-1).over("person"), end=age.shift(-1).over("person"))
    spells = spells.drop_nulls("end")
    is_halfway = pl.col("to_state").is_in(spells["from_state"].unique().implode())
    spells = spells.with_columns(change=pl.when(is_halfway).then((age + pl.col("end")) / 2).otherwise("end"))
    after = spells.filter(is_halfway).with_columns(from_state="to_state", start="change")
    return pl.concat([spells.with_columns(end="change"), after]).drop("change").sort("person", "start", "end")


def _in_one_spelling(spells: pl.DataFrame) -> pl.DataFrame:
    """The two columns of a spell may spell a state differently."""
    spelling: dict[str, str] = {}
    labels = [label for name in ("from_state", "to_state") for label in spells[name].drop_nulls().unique().sort()]
    same = {label: spelling.setdefault(label_key(label), label) for label in labels}
    return spells.with_columns(pl.col("from_state", "to_state").replace(same))


def _with_deaths(spells: pl.DataFrame, people: _People, dead: str, is_open: bool) -> pl.DataFrame:
    """A death in the file of people ends the last spell, or follows the last observation."""
    age, day, birth = (people.columns.get(name) for name in ("death_age", "death_date", "birth_date"))
    ages = day.numbers - birth.numbers if day and birth else age.numbers if age else None
    if ages is None:
        return spells
    last = spells.unique("person", keep="last", maintain_order=True)
    last = last.with_columns(death=pl.Series(ages, nan_to_null=True).gather(last["person"]))
    last = last.filter(pl.col("death").is_not_null() & (is_open | (pl.col("death") <= pl.col("end") + 0.003)))
    last = last.with_columns(
        from_state=pl.coalesce("to_state", "from_state"),
        to_state=pl.lit(dead),
        start="end",
        end=pl.max_horizontal("death", "end"),
    )
    return pl.concat(
        [spells, last.filter(pl.col("from_state").is_in(spells["from_state"].unique().implode())).drop("death")]
    )
