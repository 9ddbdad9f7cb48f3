"""The columns that a row of `lives` has beside those of a person: when it starts, what happens, and how it ends."""

from datetime import date

import polars as pl

from fairterm.core.errors import InputError, listing
from fairterm.core.labels import header_key
from fairterm.inputs.clock_columns import ENTRY_COLUMNS, ISSUE_COLUMNS, entry_columns, issue_columns
from fairterm.inputs.derived import possible_columns
from fairterm.inputs.reader import ColumnReader
from fairterm.study.model import Study
from fairterm.study.sources import EXIT_ROW, LivesSource, event_key

_EVENT = pl.Struct(
    {
        "state": pl.String,
        "has_happened": pl.Boolean,
        "follow_up": pl.Float64,
        "age": pl.Float64,
        "event_date": pl.Date,
        "columns_read": pl.String,
    }
)
LIFE: dict[str, pl.DataType | type[pl.DataType]] = {
    "is_exit_row": pl.Boolean,
    "status": pl.String,
    "start_age": pl.Float64,
    "start_date": pl.Date,
    "end_age": pl.Float64,
    "end_date": pl.Date,
    "follow_up": pl.Float64,
    "events": pl.List(_EVENT),
    "entered_date": pl.Date,
    "entered_age": pl.Float64,
    "has_entry_column": pl.Boolean,
    "start_columns": pl.Categorical,
    "end_column": pl.Categorical,
}

_STARTS = ["start_age", "start_date", "birth_date"]
_ENDS = ["end_age", "end_date", "follow_up"]
# Later than this, as in 9999-12-31, an end only says that there has been none.
_NO_END = date(2200, 1, 1)


def life_names(study: Study, source: LivesSource) -> tuple[list[str], list[str]]:
    """The required columns, and the optional ones."""
    required = [*source.named_columns, *(["person_id"] if source.exit_row or study.inputs.attributes else [])]
    optional = [
        "person_id",
        "status",
        *_STARTS,
        *_ENDS,
        "weight",
        *(ENTRY_COLUMNS if study.clocks.time_in_state else []),
    ]
    if study.clocks.policy_year:
        # A census starts at issue, and maps the one to the other.
        starts = {header_key(each) for name in _STARTS for each in possible_columns(source, name)}
        apart = [name for name in ISSUE_COLUMNS if header_key(source.column_for(name) or "") not in starts]
        optional += apart if "issue_date" in apart else []
    has_absorbing_event = any(state not in study.living_states for state in source.events)
    return required + ([] if has_absorbing_event else ["status"]), optional


def life_columns(reader: ColumnReader, study: Study, source: LivesSource) -> dict[str, pl.Series]:
    _check_first_state(reader, study)
    is_exit = _holds(reader, EXIT_ROW)
    end = _end_column(reader, study, source)
    columns = {
        "is_exit_row": is_exit,
        "status": _statuses(reader, study, is_exit),
        "birth_date": reader.dates("birth_date"),
        "start_date": reader.dates("start_date"),
        "start_age": reader.numbers("start_age"),
        end: _times(reader, source, end, end.removeprefix("end_")),
        **(issue_columns(reader) if any(map(reader.has, ISSUE_COLUMNS)) else {}),
        **(entry_columns(reader) if study.clocks.time_in_state else {}),
    }
    is_ended = ~is_exit | columns["status"].is_not_null()
    if source.events:
        columns["events"] = _events(reader, source, is_exit)
        event = pl.element().struct
        is_final = event["has_happened"] & ~event["state"].is_in(study.living_states)
        is_ended |= columns["events"].list.eval(is_final).list.any().fill_null(False)
    _check_open_ends(reader, study, columns[end], is_ended)
    _check_start_ages(reader, columns)
    if not (end == "end_age" or reader.has("entered_age") or any(event.age for event in source.events.values())):
        columns |= _counted_ages(reader, study, columns)
    starts = " and ".join(_theirs(reader, name) for name in _STARTS if reader.has(name))
    for name, text in (("start_columns", starts), ("end_column", _theirs(reader, end))):
        columns[name] = pl.repeat(text, len(is_exit), dtype=pl.Categorical, eager=True)
    return columns


def _theirs(reader: ColumnReader, name: str) -> str:
    return f'"{reader.source.column_for(name)}"'


def _check_first_state(reader: ColumnReader, study: Study) -> None:
    theirs = reader.source.column_for("from_state")
    if theirs and header_key(theirs) in map(header_key, reader.table.header):
        raise InputError(
            f"{reader.table.name} has a from_state, but every row of `lives` starts in {study.states[0]!r}. Give the "
            "file as `people` and `spells`, or ignore the column with columns: {from_state: null}."
        )


def _holds(reader: ColumnReader, name: str) -> pl.Series:
    """Of a condition that chooses rows. Without one, all are chosen."""
    if not reader.has(name):
        return reader.nulls(name, pl.Boolean()).fill_null(True)
    holds = reader.codes(name) != 0
    reader.reject(name, "undecided_row", holds.is_null(), "cannot be decided, as a value is missing. Fill it in.")
    if not holds.any():
        raise InputError(f"{reader.table.name}: no row has {reader.source.column_for(name)!r}. Correct `{name}`.")
    return holds.fill_null(False)


def _statuses(reader: ColumnReader, study: Study, is_exit: pl.Series) -> pl.Series:
    """Null where censored. The row of an event may have a word of its own there, which is not read."""
    if reader.has("status") and not is_exit.all():
        reader.table.frame = reader.table.frame.with_columns(pl.when(is_exit).then("status"))
    return reader.states("status", study.states).replace(study.states[0], None)


def _end_column(reader: ColumnReader, study: Study, source: LivesSource) -> str:
    """The one to read, once it is clear that the times can be put on the scale of age."""
    name, header = reader.table.name, f"Its columns are {listing(reader.table.header, 30)}."
    if not reader.has("start_age") and not (reader.has("start_date") and reader.has("birth_date")):
        raise InputError(
            f"{name} needs start_age, or start_date and birth_date. {header} Map yours, as in "
            "columns: {start_age: their name}. If age is not known and no rate reads it, give one for all: "
            "columns: {start_age: 0}."
        )
    present = [each for each in _ENDS if reader.has(each)]
    if not present:
        raise InputError(
            f"{name} needs end_age, end_date or follow_up. {header} Map yours, as in "
            f"columns: {{follow_up: their name}}."
        )
    end, *others = [each for each in present if source.is_mapped(each)] or present
    if others:
        message = f"it has both {end} and {others[0]}, and {end} is used. For the other, set columns: {{{end}: null}}."
        reader.note(end, "end_chosen", message)
    dated = [each for each in [end, *source.named_columns, *ENTRY_COLUMNS, *ISSUE_COLUMNS] if each.endswith("date")]
    reasons = [f"its {each}" for each in dated if reader.has(each)]
    reasons += ["the dates of `window`"] if study.window.start_date or study.window.end_date else []
    reasons += ["calendar years"] if study.splits_by_year else []
    if reasons and not (reader.has("start_date") or reader.has("birth_date")):
        raise InputError(
            f"{name} needs start_date or birth_date, to tell ages from {reasons[0]}. {header} Map yours, as in "
            "columns: {start_date: their name}."
        )
    return end


def _times(reader: ColumnReader, source: LivesSource, name: str, kind: str) -> pl.Series:
    if kind != "follow_up":
        return reader.dates(name) if kind == "date" else reader.numbers(name)
    if source.time_unit is None:
        raise InputError(
            f"{reader.table.name}: the unit of {source.column_for(name)!r} is not known. Set `inputs.lives.time_unit` "
            "to days, weeks, months or years."
        )
    times = reader.numbers(name, any_unit=True)
    if reader.found.units.pop(name, source.time_unit) != source.time_unit:
        reader.reject(name, "wrong_unit", times.is_not_null(), f"is not in {source.time_unit}. Correct `time_unit`.")
    return times


def _events(reader: ColumnReader, source: LivesSource, is_exit: pl.Series) -> pl.Series:
    """Those that each row tells of, in the study's order. Null for none."""
    records = []
    for state, event in source.events.items():
        time, when, row = (event_key(state, key) for key in (event.time_key, "when", "row"))
        times = _times(reader, source, time, event.time_key)
        is_told = _holds(reader, row) if event.row else is_exit
        is_timed = (times < _NO_END).fill_null(False) if event.date else times.is_not_null()
        has_happened = reader.codes(when) != 0 if event.when else is_timed
        if not (has_happened & is_told).any():
            reader.note(time, "event_never_seen", f"no life enters {state!r}. Check `events.{state}`.")
        fields = dict.fromkeys(_EVENT.to_schema(), pl.lit(None)) | {
            "state": pl.lit(state),
            "has_happened": pl.lit(has_happened),
            "event_date" if event.date else event.time_key: pl.when(is_timed).then(times),
            "columns_read": pl.lit(" and ".join(_theirs(reader, each) for each in (time, when) if reader.has(each))),
        }
        records.append(pl.when(is_told).then(pl.struct(each.alias(name) for name, each in fields.items()).cast(_EVENT)))
    events = pl.select(pl.concat_list(records).list.drop_nulls()).to_series()
    return pl.select(pl.when(events.list.len() > 0).then(events)).to_series()


def _check_open_ends(reader: ColumnReader, study: Study, ends: pl.Series, is_ended: pl.Series) -> None:
    """A blank end_date is how a census shows a policy in force. Any other blank end may be a missing value."""
    is_date = ends.dtype == pl.Date
    is_open = ~is_ended & (ends >= _NO_END if is_date else ends.is_null()).fill_null(True)
    if not is_open.any() or reader.is_stopped(ends.name):
        return
    said = f"{is_open.sum():,} row(s) are in force and have no end in {reader.source.column_for(ends.name)!r}"
    if study.window.end_date:
        reader.note(ends.name, "open_until_window", f"{said}, so they are observed until {study.window.end_date}.")
    elif is_date:
        raise InputError(
            f"{reader.table.name}: {said}, from row {reader.table.file_rows.filter(is_open)[0]}. Say until when they "
            "were observed, as in window: {end_date: 2024-12-31}, or fill the dates in."
        )


def _check_start_ages(reader: ColumnReader, columns: dict[str, pl.Series]) -> None:
    """Ages last, nearest and next birthday are all within a year of the exact one."""
    if not all(map(reader.has, _STARTS)):
        return
    by_dates = (columns["start_date"] - columns["birth_date"]).dt.total_days() / 365.25
    if (differs := (by_dates - columns["start_age"]).abs() > 1.01).any():
        message = (
            f"{reader.source.column_for('start_age')!r} is over a year from the age that the dates give, in "
            f"{differs.sum():,} row(s) from row {reader.table.file_rows.filter(differs)[0]}. The dates are used; "
            "to use the ages, set columns: {birth_date: null}."
        )
        reader.note("start_age", "start_age_not_used", message)


def _counted_ages(reader: ColumnReader, study: Study, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
    """Whole ages are already counted in the study's way. Each becomes the exact age at which that count begins."""
    used = columns["start_age"].filter(columns["birth_date"].is_null() | columns["start_date"].is_null()).drop_nulls()
    if used.is_empty() or (used != used.floor()).any():
        return {}
    said = f"{reader.source.column_for('start_age')!r} holds whole ages, so"
    if reader.has("birth_date") and not reader.has("start_date"):
        reader.note("start_age", "start_on_birthday", f"{said} lives start on a birthday. If not, add start_date.")
        return {}
    reader.note("start_age", "whole_start_age", f"{said} age advances on each anniversary of the start.")
    exact = {}
    for name in {"start_age", "issue_age"} & columns.keys():
        ages = columns[name]
        is_counted = (ages == ages.floor()) & (ages >= 0)
        exact[name] = (ages - study.clocks.age_shift).clip(0).zip_with(is_counted.fill_null(False), ages)
    return exact
