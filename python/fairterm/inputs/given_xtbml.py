"""What an XTbML file holds, as the rows of a given table. The format says little of that, so the titles must."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from statistics import median

import polars as pl

from fairterm.core.clock import POLICY_YEAR
from fairterm.core.errors import InputError, shorten
from fairterm.inputs.raw import RawTable
from fairterm.inputs.tables import Tables
from fairterm.inputs.xtbml import SubTable, Xtbml, is_xml, read_xtbml
from fairterm.study.clocks import Birthday
from fairterm.study.rate_tables import ImprovementSource, RatesFile, TableSource

_SCALE = "projection scale"
_NOT_RATES = {
    _SCALE: "an improvement scale. Give it under `improvement`, beside the table that it improves",
    "selection factors": "factors for another table, and no rates. Multiply them out, and give the result as CSV",
    "life table": "numbers of survivors, and no rates. Give 1 - l(x+1) / l(x) as the column qx of a CSV file",
    "claim cost": "costs of claims, and no rates of a transition. Choose a table of incidence",
}
_OF_DEATH = r"mortality|cso|group life|adb"
_OF_PROBABILITIES = rf"{_OF_DEATH}|termination voluntary|remarriage|persistency"
_BY_AGE, _SELECT = ("age",), ("age", "duration")


def find_xtbml(source: TableSource, tables: Tables) -> Xtbml | None:
    """With the sub-tables that the source chooses."""
    files = tables.files(source.path) if source.path and not source.relation else []
    try:
        if not any(is_xml(path) for path, _ in files):
            if source.sub_table:
                raise InputError(f"{source.place} is no XTbML file. Take out `sub_table`.")
            return None
        if len(files) > 1:
            raise InputError(f"{source.path} stands for several files. List each under `files`, with its `where`.")
        file = read_xtbml(*files[0])
    except OSError as error:
        raise InputError(f"{source.path} cannot be read: {error.strerror}.") from None
    if not all(1 <= number <= len(file.tables) for number in source.sub_table):
        raise InputError(f"{file.name} has no such `sub_table`. It has {_contents(file)}.")
    file = replace(file, tables=[file.tables[number - 1] for number in sorted(set(source.sub_table))] or file.tables)
    if source.per is None and (any(table.is_scaled for table in file.tables) or file.says(r"per (thousand|1,?000)\b")):
        raise InputError(f"{file.name} says that its values are scaled. Look at them, and set `per`: 1, or 1000.")
    return file


def is_of_death(file: Xtbml) -> bool:
    return bool(re.search(_OF_DEATH, file.content.lower()))


def rate_rows(file: Xtbml, source: RatesFile, birthday: Birthday) -> tuple[RawTable, RatesFile]:
    """Its rows, and the source with what the file says of itself. `birthday` is the study's."""
    _check_holds_rates(file, source)
    source = source.model_copy(update={"holds": source.holds or "probabilities"})
    rows = _rows(file, _named_tables(file, source))
    if any("age" in table.axes for table in file.tables):
        _check_birthday(file, source, birthday)
    if source.holds == "rates" and is_of_death(file):
        rows.note("may_be_probabilities", "`holds` says rates, but nearly all such files hold probabilities. Check it.")
    return rows, source


def _named_tables(file: Xtbml, source: RatesFile) -> list[tuple[SubTable, list[str]]]:
    tables, shapes = file.tables, [table.axes for table in file.tables]
    if shapes == [("duration",)]:
        return [(tables[0], ["duration"])]
    if shapes == [_BY_AGE] * 2 and all(map(re.search, ("Select Age", "Ultimate Age"), _descriptions(tables))):
        first_year = [replace(cell, place=(*cell.place, 1)) for cell in tables[0].cells]
        tables, shapes = [replace(tables[0], axes=_SELECT, cells=first_year), tables[1]], [_SELECT, _BY_AGE]
    select, others = ([table for table in tables if (table.axes == _SELECT) == wanted] for wanted in (True, False))
    if not {*shapes} <= {_SELECT, _BY_AGE} or not all(_are_one(each, source) for each in (select, others)):
        raise InputError(
            f"{file.name} holds several tables: {_contents(file)}. Choose one with `sub_table`, or list several."
        )
    if select and others:
        _check_ultimate(file, select[0], others[0])
    if select and source.select_by is None and file.says(r"\[x ?- ?t\]"):
        raise InputError(
            f"{file.name} speaks of q[x-t]+t, so its select rates may go by attained age. Compare them with the "
            "published table, and set `select_by` to attained_age or issue_age."
        )
    age = "age" if source.select_by == "attained_age" else "issue_age"
    return [(table, [age, "duration"]) for table in select] + [(table, ["age"]) for table in others]


def scale_rows(file: Xtbml, source: ImprovementSource) -> tuple[RawTable, ImprovementSource]:
    if file.content.lower() != _SCALE:
        raise InputError(f"{file.name} is no improvement scale: its content is {file.content!r}. Choose another file.")
    if len(file.tables) > 1:
        raise InputError(f"{file.name} holds several tables: {_contents(file)}. Choose one with `sub_table`.")
    (table,) = file.tables
    remedy = "Give the yearly falls by age, or by age and calendar year, as CSV."
    if sorted(table.axes) not in (["age"], ["age", "year"]):
        raise InputError(f"{file.name} goes by {' and '.join(table.axes)}. {remedy}")
    if file.says("lamb?da|trend factor"):
        raise InputError(f"{file.name} holds trend factors for a formula of its own, and no yearly falls. {remedy}")
    if max(values := [_number(cell.text) for cell in table.cells]) <= 0 and min(values) < 0:
        raise InputError(f"{file.name} has no positive value, so it holds changes, where a fall is positive. {remedy}")
    counted = source.model_copy(update={"birthday": source.birthday or file.birthday})
    return _rows(file, [(table, list(table.axes))]), counted


def _check_holds_rates(file: Xtbml, source: RatesFile) -> None:
    content, axes = file.content.lower(), {axis for table in file.tables for axis in table.axes}
    if re.search(r"\bclaim cost", file.title.lower()):
        content = "claim cost"
    elif content != _SCALE and re.search(r"\bfactors\b", file.title.lower()):
        content = "selection factors"
    if held := next((what for start, what in _NOT_RATES.items() if content.startswith(start)), None):
        raise InputError(f"{file.name} ({shorten(file.title)}) holds {held}.")
    if "generational" in content and "year" in axes:
        raise InputError(
            f"{file.name} goes by calendar year or year of birth. Give one year's table, with an `improvement`."
        )
    if others := sorted(axes - {"age", "duration"}):
        raise InputError(
            f"{file.name} goes by {' and '.join(others)}, as a table by age at the start of a claim does. Give its "
            "rates as CSV, by attained `age` and `time_in_state`, with `period: by_row`."
        )
    if source.holds is None and not re.search(_OF_PROBABILITIES, content):
        raise InputError(
            f"{file.name} holds {file.content!r}, which is published both as probabilities and as rates per year of "
            "exposure. Set `holds` to probabilities or rates."
        )
    if source.period is None and file.says(r"\b(monthly|weekly|quarterly) (\w+ ){0,2}rates"):
        raise InputError(f"{file.name} speaks of rates for less than a year. Set `period`: month, say, or year.")


def _check_birthday(file: Xtbml, source: RatesFile, of_study: Birthday) -> None:
    own = file.birthday
    if own is None and source.birthday is None:
        raise InputError(
            f"{file.name} does not say how it counts age. Set `birthday` beside its path: last, nearest or next. "
            "A table by exact age, as most of whole populations are, counts as last."
        )
    if own and (source.birthday or of_study) != own:
        stated = "its `birthday` says" if source.birthday else "the study counts"
        raise InputError(
            f"{file.name} counts age {own} birthday, but {stated} {source.birthday or of_study}. To use it as "
            f"published, set clocks: {{age: {{birthday: {own}}}}}. To convert it, give it `birthday: {own}`."
        )


def _check_ultimate(file: Xtbml, select: SubTable, ultimate: SubTable) -> None:
    """A few files list each ultimate rate beside its issue age, where it is far above the select rate of that age."""
    if select.values_of("age") != ultimate.values_of("age"):
        return
    durations, rates = select.values_of("duration"), {cell.place[0]: _number(cell.text) for cell in ultimate.cells}
    ratios = [
        _number(cell.text) / rate
        for cell in select.cells
        if cell.place[1] == max(durations) and (rate := rates.get(cell.place[0] + len(durations) - 1))
    ]
    if len(durations) > 5 and ratios and median(ratios) < 0.4:
        raise InputError(
            f"{file.name} seems to list its ultimate rates by issue age, and not by attained age. Give it as CSV, with "
            "the column `issue_age`, one for each policy year, and `ultimate`."
        )


def _number(text: str) -> float:
    """What is no number is reported where the rows are read."""
    try:
        return float(text)
    except ValueError:
        return 0.0


def _are_one(tables: Sequence[SubTable], source: RatesFile) -> bool:
    """They must continue each other by age and, unless they were chosen, say the same but for those ages."""
    kinds = {re.sub(r"(Minimum|Maximum).*|\W", "", each) for each in _descriptions(tables)}
    overlap = any(one.values_of("age") & other.values_of("age") for one, other in combinations(tables, 2))
    return not overlap and (len(kinds) <= 1 or bool(source.sub_table))


def _descriptions(tables: Sequence[SubTable]) -> list[str]:
    return [table.description for table in tables]


def _contents(file: Xtbml) -> str:
    return "; ".join(f"{number}, {each[:200]!r}" for number, each in enumerate(_descriptions(file.tables), 1))


def _rows(file: Xtbml, named: Sequence[tuple[SubTable, list[str]]]) -> RawTable:
    """Each table with our names for its axes. Messages give a cell's line in the file as its row."""
    frames = [
        pl.DataFrame(
            [(*cell.place, cell.text, cell.line) for cell in table.cells], [*axes, "rate", "line"], orient="row"
        )
        for table, axes in named
    ]
    frame = pl.concat(frames, how="diagonal")
    if "duration" in frame:
        years = pl.col("duration") + (pl.col("duration").min() == 0).cast(int)
        frame = frame.with_columns(years.alias(POLICY_YEAR.name)).drop("duration")
    rows = RawTable.from_rows(file.name, frame.drop("line").columns, frame.drop("line"))
    return replace(rows, file_rows=frame["line"], delimiters={file.name: ","})
