"""The mortality input as a typed table with a row for each group, year and age."""

from dataclasses import asdict, fields, replace

import polars as pl
import pyarrow as pa

from fairterm.core import limits
from fairterm.core.errors import InputError, listing, suggestion
from fairterm.core.labels import SOLE_GROUP, header_key, label_key
from fairterm.estimation.mortality.scope import Scope, choose_scope, scope_problems
from fairterm.inputs.cells import as_text
from fairterm.inputs.hmd import HmdFile, hmd_table
from fairterm.inputs.raw import RawTable
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.records import Columns, Types, stage
from fairterm.inputs.selection import select_columns
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.mortality import LATEST_YEAR, MortalitySettings
from fairterm.study.sources import MortalitySource

_QUANTITIES = ["rate", "deaths", "exposure"]
_TYPES: Types = {
    "protected_group": pl.String,
    "is_selected": pl.Boolean,
    **dict.fromkeys(_QUANTITIES, pl.Float64),
    **dict.fromkeys(["year", "age", *(field.name for field in fields(Scope))], pl.Int32),
}
_TOTALS = ("total", "both", "both sexes", "persons", "all")


def stage_mortality(study: Study, tables: Tables) -> pa.Table:
    """Each row also carries the scope of the fit, from which SQL lays out the grid."""

    def read() -> tuple[ColumnReader, Columns]:
        assert study.inputs.mortality is not None
        reader, groups = _open(tables, study.inputs.mortality)
        cells = _typed_cells(reader)
        chosen = _in_groups(reader, cells["protected_group"], groups)
        cells = cells.with_columns(is_selected=pl.lit(False))
        if not any(problem.action == "stopped" for problem in reader.problems):
            cells = _with_scope(reader, cells, chosen, study.mortality or MortalitySettings())
        return reader, cells.drop("is_open").to_dict()

    return stage(study.inputs.mortality, _TYPES, read)


def _open(tables: Tables, source: MortalitySource) -> tuple[ColumnReader, list[str]]:
    """A reader of the table in long form, and the groups that are still to be picked from it."""
    paths = tables.files(source.path) if source.path and not source.relation else []
    files = {name: HmdFile.open(path, name) for path, name in paths}
    if hmd_files := [file for file in files.values() if file]:
        if strays := [name for name, file in files.items() if file is None]:
            raise InputError(f"{source.path} matches HMD files and also {listing(strays)}. Narrow the pattern.")
        table = hmd_table(str(source.path), hmd_files, source.groups)
        if source.columns:
            table.note("unused_columns", "`columns` does not apply to HMD files. Choose among them with `groups`.")
        return ColumnReader(table, source.model_copy(update={"columns": {}})), []

    table = select_columns(tables, source, ["year", "age"], ["protected_group", *_QUANTITIES, *source.groups])
    has = set(table.frame.columns)
    if source.groups and "protected_group" not in has:
        return ColumnReader(_one_row_per_group(table, source.groups), source), []
    faults = []
    if "protected_group" not in has and source.column_for("protected_group"):
        faults.append("a protected_group (for a single population, set columns: {protected_group: null})")
    if "rate" not in has and not {"deaths", "exposure"} <= has:
        faults.append("a rate, or deaths with exposure")
    if faults:
        raise InputError(
            f"{table.name} needs {' and '.join(faults)}. Its columns are {listing(table.header, 30)}. Map yours, as in "
            "columns: {protected_group: sex, rate: mx}; if each group has a column of rates, list them under `groups`."
        )
    return ColumnReader(table, source), source.groups


def _one_row_per_group(table: RawTable, groups: list[str]) -> RawTable:
    if absent := [group for group in groups if group not in table.frame]:
        raise InputError(
            f"{table.name} has no protected_group, so `groups` names its columns of rates, but there is no column "
            f"{listing(absent)}.{suggestion(absent[0], table.header)} Its columns are {listing(table.header, 30)}."
        )
    parts = [
        replace(table, frame=table.frame.select("year", "age", rate=table.frame[group], protected_group=pl.lit(group)))
        for group in {header_key(group): group for group in groups}.values()
    ]
    return replace(RawTable.stacked(table.name, parts, table.fingerprint), notes=table.notes)


def _typed_cells(reader: ColumnReader) -> pl.DataFrame:
    ages = as_text(reader.table.frame["age"])
    if ages.str.contains(
        r"(?i)^\D*\d+\s*(?:-+|\x{2013}|to|,|bis|à)\s*\d+\s*[\p{L})\]]+\.?$|^\d+\s*(?:-+|\x{2013}|to)\s*\d+$"
    ).any():
        raise InputError(f"{reader.table.name} has bands of ages. The models need single ages, as in HMD's 1x1 files.")
    is_open = ages.str.ends_with("+").fill_null(False)
    if is_open.any():
        reader.table.frame = reader.table.frame.with_columns(ages.str.strip_chars_end("+ "))
    groups = pl.repeat(SOLE_GROUP, len(ages), eager=True)
    if reader.has("protected_group"):
        groups = reader.labels("protected_group")
        cause = "names no group. Fill it in; if it is a label, map it to itself under `values`."
        reader.reject("protected_group", "missing_group", groups.is_null(), cause)
    if reader.has("rate") and reader.has("deaths") and reader.has("exposure"):
        reader.note(
            "rate", "rate_preferred", "it has both rates and deaths. Deaths are used only where a rate is missing."
        )
    return pl.DataFrame(
        {
            "protected_group": groups,
            "year": _whole_numbers(reader, "year", LATEST_YEAR),
            "age": _whole_numbers(reader, "age", limits.PRICING_AGE),
            "is_open": is_open,
            **{name: reader.numbers(name) for name in _QUANTITIES},
        }
    )


def _whole_numbers(reader: ColumnReader, name: str, most: int) -> pl.Series:
    known = len(reader.problems)
    numbers = reader.numbers(name)
    faulty = (~numbers.is_between(0, most) | (numbers != numbers.floor())).fill_null(True)
    if all(problem.action != "stopped" for problem in reader.problems[known:]):
        reader.reject(name, f"bad_{name}", faulty, f"is not a whole number from 0 to {most}. Correct it.")
    return numbers.set(faulty, None).cast(pl.Int32)


def _in_groups(reader: ColumnReader, labels: pl.Series, wanted: list[str]) -> pl.Series:
    present = {label_key(label): label for label in labels.drop_nulls().unique().sort()}
    for group in wanted:
        if label_key(group) not in present:
            raise InputError(
                f"{reader.table.name}: `groups` names {group!r}, but its groups are {listing(present.values())}."
                f"{suggestion(group, present.values())}"
            )
    chosen = [present[label_key(group)] for group in wanted] or list(present.values())
    if len(chosen) > limits.LEVELS:
        raise InputError(f"{reader.table.name} has {len(chosen):,} groups; the limit is {limits.LEVELS}. Set `groups`.")
    if not wanted and len(chosen) > 1 and (totals := [label for key, label in present.items() if key in _TOTALS]):
        remedy = "If it is the sum of the others, list only those under `groups`."
        reader.note("protected_group", "total_as_group", f"{listing(totals)} is fitted as a group. {remedy}")
    return labels.is_in(chosen)


def _check_single_steps(name: str, cells: pl.DataFrame) -> None:
    """An abridged table may list each band by its start: 0, 1, 5, 10 and so on."""
    for column in ("age", "year"):
        steps = cells[column].unique().sort().diff().drop_nulls()
        if len(steps) > 1 and 2 * (steps > 1).sum() > len(steps):
            raise InputError(
                f"{name} is in bands: its {column}s go in steps of {steps.mode().max()!s}. The models need single "
                f"{column}s, as in HMD's 1x1 files."
            )


def _with_scope(
    reader: ColumnReader, cells: pl.DataFrame, chosen: pl.Series, settings: MortalitySettings
) -> pl.DataFrame:
    candidates = cells.filter(chosen)
    _check_single_steps(reader.table.name, candidates)
    scope = choose_scope(candidates, settings)
    problems = list(scope_problems(scope, candidates, settings))
    reader.problems += [replace(each, message=f"{reader.table.name}: {each.message}") for each in problems]
    if any(problem.action == "stopped" for problem in problems):
        return cells
    bounds = {name: pl.lit(value, pl.Int32) for name, value in asdict(scope).items()}
    return cells.with_columns(is_selected=pl.lit(chosen) & scope.covers(), **bounds)
