"""A given table in any published layout, as one row for each value, which is in the column `rate`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import polars as pl

from fairterm.core.clock import POLICY_YEAR, YEAR
from fairterm.core.errors import InputError, listing
from fairterm.core.labels import header_key
from fairterm.inputs.cells import as_text
from fairterm.inputs.given_xtbml import find_xtbml, is_of_death, rate_rows, scale_rows
from fairterm.inputs.raw import RawTable
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.rate_tables import ImprovementSource, RatesFile, TableSource

_Source = TypeVar("_Source", bound=TableSource)

AGE_COLUMNS = ("age", "age_from", "age_to", "issue_age")
PROBABILITY_NAMES = ("probability", "qx", "q_x", "q(x)", "q", "nqx")
_RATE_NAMES = ("mx", "m_x", "m(x)", "nmx")
# The rest of a life table follows from its qx.
_LIFE_TABLE = re.compile(r"n?[lmdpeat]_?(x|\(x\))")
_ULTIMATE = r"(?i)^ult(imate|\.)?$"
_NUMBERED = re.compile(r"(?i)(?:(?:policy[ _]?year|year|durations?|dur|d|q)[ _.]*)?([0-9]{1,4})(?:\.0)?\+?")


@dataclass(frozen=True)
class RateRows:
    """`keys` are the columns that select by no covariate. `is_of_death` is None where the file gives no sign."""

    reader: ColumnReader
    source: RatesFile
    keys: list[str]
    is_of_death: bool | None = None

    @property
    def selectors(self) -> list[str]:
        return [name for name in self.reader.table.frame.columns if name not in self.keys]


def open_rates(study: Study, source: RatesFile, tables: Tables) -> RateRows:
    """Its source says what the table `holds`, where the file does."""
    keys = ["from_state", "to_state", *AGE_COLUMNS, *(axis.name for axis in study.clocks.axes), "rate"]
    keys += ["period"] if source.period == "by_row" else []
    if file := find_xtbml(source, tables):
        table, source = rate_rows(file, source, study.clocks.age.birthday)
        return RateRows(_plain_reader(table), source, [*keys, POLICY_YEAR.name], is_of_death(file))
    header = tables.read(source, _their_names(source, [*keys, *PROBABILITY_NAMES, *_RATE_NAMES])).header
    source, is_life_table = _with_values_named(source, header)
    if _has(source, header, "issue_age") or source.across == POLICY_YEAR.name:
        keys += [POLICY_YEAR.name, "duration"]
    try:
        table = _long_rows(tables, source, keys)
    except InputError as error:
        if source.across or _has(source, header, "rate"):
            raise
        hint = "Probabilities go in a column `qx`. If the table has several columns of values, set `across`."
        raise InputError(f"{error} {hint}") from None
    if "duration" in keys:
        _count_policy_years(table, source)
    elif source.select_by:
        raise InputError(f"{table.name} has neither `issue_age` nor a column for each year. Take out `select_by`.")
    return RateRows(ColumnReader(table, source), source, keys, is_life_table or None)


def open_scale(source: ImprovementSource, tables: Tables) -> tuple[ColumnReader, ImprovementSource]:
    if file := find_xtbml(source, tables):
        table, source = scale_rows(file, source)
        return _plain_reader(table), source
    keys = ["age", "age_from", "age_to", YEAR.name, "rate"]
    header = tables.read(source, _their_names(source, [*keys, "improvement"])).header
    if not source.across and not _has(source, header, "rate"):
        if _has(source, header, "improvement"):
            source = _mapped(source, {"rate": source.column_for("improvement"), "improvement": None})
        elif any(_NUMBERED.fullmatch(cell.strip()) for cell in header):
            source = source.model_copy(update={"across": YEAR.name})
    return ColumnReader(_long_rows(tables, source, keys), source), source


def _plain_reader(table: RawTable) -> ColumnReader:
    """What the study says of the columns of other files does not apply to XTbML."""
    return ColumnReader(table, TableSource(path=table.name, decimal="."))


def _their_names(source: TableSource, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(theirs for name in names if (theirs := source.column_for(name))))


def _has(source: TableSource, header: Sequence[str], name: str) -> bool:
    theirs = source.column_for(name)
    return source.is_mapped(name) or (theirs is not None and header_key(theirs) in map(header_key, header))


def _mapped(source: _Source, columns: dict[str, str | None]) -> _Source:
    return source.model_copy(update={"columns": source.columns | columns})


def _with_values_named(source: RatesFile, header: Sequence[str]) -> tuple[RatesFile, bool]:
    """The source with the column or columns that hold the values, and whether their name is that of a life table."""
    if source.across or _has(source, header, "rate"):
        return source, False
    if name := next((each for each in (*PROBABILITY_NAMES, *_RATE_NAMES) if _has(source, header, each)), None):
        rest = {
            cell.strip(): None
            for cell in header
            if _LIFE_TABLE.fullmatch(header_key(cell)) and not source.is_mapped(cell)
        }
        named = _mapped(source, {**rest, name: None, "rate": source.column_for(name)})
        holds = source.holds or ("probabilities" if name in PROBABILITY_NAMES else "rates")
        return named.model_copy(update={"holds": holds}), name != "probability"
    is_wide = any(_NUMBERED.fullmatch(cell.strip()) for cell in header)
    return source.model_copy(update={"across": POLICY_YEAR.name if is_wide else None}), False


def _long_rows(tables: Tables, source: TableSource, keys: list[str]) -> RawTable:
    across = source.across
    if across is None:
        return select_columns(tables, source, ["rate"], keys, others=True)
    # What `values` and `types` say of the headings applies once they are a column.
    unread = {
        key: {name: each for name, each in getattr(source, key).items() if name != across}
        for key in ("values", "types")
    }
    table = select_columns(tables, source.model_copy(update=unread), [], keys, others=True)
    labels = {name: name for name in table.frame.columns if name not in keys}
    if across in (POLICY_YEAR.name, YEAR.name):
        numbered = {name: found[1] for name in labels if (found := _NUMBERED.fullmatch(name))}
        labels = numbered | {name: name for name in labels if re.match(_ULTIMATE, name)}
    if taken := [name for name in (across, "rate") if name in table.frame]:
        raise InputError(f"{table.name} has the column {taken[0]!r}, so it is not wide. Take out `across`.")
    if not labels:
        raise InputError(f"{table.name} has no column for each {across}. Its columns are {listing(table.header, 30)}.")
    parts = []
    for name, label in labels.items():
        frame = table.frame.drop(labels).with_columns(pl.lit(label).alias(across), table.frame[name].alias("rate"))
        origins = (table.origins.cast(pl.String) + f" column {name!r}").cast(pl.Categorical)
        parts.append(replace(table, frame=frame, origins=origins))
        parts[-1].keep(as_text(frame["rate"]).fill_null("") != "")
    long = replace(RawTable.stacked(table.name, parts, table.fingerprint), notes=table.notes)
    if not long.frame.height:
        raise InputError(f"{table.name} has no values under {listing(labels)}. Fill them in.")
    return long


def _count_policy_years(table: RawTable, source: RatesFile) -> None:
    """Published durations count from 0 or from 1, and a blank stands for the ultimate rate."""
    frame, name = table.frame, POLICY_YEAR.name
    written = name if name in frame else "duration"
    if written not in frame:
        raise InputError(
            f"{table.name} has `issue_age` but no `duration` or `policy_year`. Add one, or if its ages are attained "
            f"ages, set columns: {{age: {source.column_for('issue_age')}, issue_age: null}}."
        )
    if name in frame and "duration" in frame:
        raise InputError(f"{table.name} has `duration` and `policy_year`. Ignore one: columns: {{duration: null}}.")
    text = as_text(frame[written])
    text = text.set(text.str.contains(_ULTIMATE).fill_null(False), None)
    numbers = text.cast(pl.Int64, strict=False)
    if (written == "duration" or source.across == name) and numbers.min() == 0:
        text = (numbers + 1).cast(pl.String).fill_null(text)
        table.note("durations_from_0", "its durations count from 0, which is read as policy year 1.")
    frame = frame.drop(written).with_columns(text.alias(name))
    if "issue_age" in frame:
        if source.select_by == "attained_age":
            raise InputError(f"{table.name} has `issue_age`, so its select rates go by that. Take out `select_by`.")
        if source.across == name and "age" in frame:
            # Beside a row of select rates, the attained age is that of the ultimate rate.
            frame = frame.with_columns(pl.when(pl.col(name).is_null()).then("age").alias("age"))
    elif source.select_by is None:
        raise InputError(
            f"{table.name} has a column for each policy year, and its ages could be at issue or attained. Set "
            "`select_by` to issue_age if a row follows one policy, or to attained_age if it holds lives of one age."
        )
    elif source.select_by == "issue_age":
        frame = frame.rename({"age": "issue_age", "age_from": "issue_age"}, strict=False)
    table.frame = frame
