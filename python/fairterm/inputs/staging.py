"""People, their histories, applicants and policies, each as a typed table for SQL."""

from contextlib import suppress
from dataclasses import replace

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError, listing
from fairterm.core.spellings import label_keys
from fairterm.formula.expressions import Expression
from fairterm.inputs.attributes import attribute_columns, group_columns, record_columns
from fairterm.inputs.changes import note_changes, note_changes_in_spells
from fairterm.inputs.clock_columns import (
    ENTRY_COLUMNS,
    ISSUE_COLUMNS,
    applicant_clock_names,
    applicant_clocks,
    entry_columns,
    issue_columns,
    note_unread_times,
)
from fairterm.inputs.conventions import CONVENTIONS, Conventions
from fairterm.inputs.leaks import refuse_attribute_operands
from fairterm.inputs.lives import LIFE, life_columns, life_names
from fairterm.inputs.needs import Needs
from fairterm.inputs.reader import ColumnReader
from fairterm.inputs.records import (
    COVARIATES,
    PERSON,
    Columns,
    Types,
    covariate_columns,
    listed_ids,
    numbered,
    open_input,
    person_columns,
    stage,
)
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.sources import ObservationsSource

_PEOPLE: Types = (
    PERSON
    | LIFE
    | {
        "birth_date": pl.Date,
        "death_date": pl.Date,
        "death_age": pl.Float64,
        "last_alive_date": pl.Date,
        "last_alive_age": pl.Float64,
        "issue_date": pl.Date,
        "issue_age": pl.Float64,
        "entry_order": pl.Float64,
        "id_key": pl.String,
    }
)
_APPLICANTS: Types = PERSON | {
    "issue_age": pl.Float64,
    "issue_state": pl.String,
    "years_in_state": pl.Float64,
    "issue_policy_year": pl.Float64,
    "clock_problem": pl.String,
    "clock_fault": pl.String,
}
_POLICIES: Types = PERSON | {"response": pl.Float64, "exposure": pl.Float64}
_OBSERVATIONS: Types = {"id_key": pl.String, "state": pl.String, "age": pl.Float64, "observed_on": pl.Date}
_SPELLS: Types = COVARIATES | {
    "id_key": pl.String,
    "from_state": pl.String,
    "to_state": pl.String,
    "start_age": pl.Float64,
    "end_age": pl.Float64,
    "start_date": pl.Date,
    "end_date": pl.Date,
    "entered_date": pl.Date,
    "entered_age": pl.Float64,
    "has_entry_column": pl.Boolean,
}


def stage_people(study: Study, needs: Needs, tables: Tables) -> pa.Table:
    """From `inputs.people`, or from `inputs.lives`, whose rows are people with their histories."""

    def read_lives() -> tuple[ColumnReader, Columns]:
        source = study.inputs.lives
        assert source is not None
        (fixed, others), (required, optional) = _people_covariates(study, needs), life_names(study, source)
        reader = open_input(
            tables, source, [*required, *fixed, *others, *attribute_columns(study)], optional + record_columns(study)
        )
        ids = listed_ids(reader, "person_id") if reader.has("person_id") else numbered(reader, "person_id", "lives")
        columns = life_columns(reader, study, source)
        columns |= group_columns(reader, study, tables, ids, "person_id")
        if source.exit_row:
            columns["entry_order"] = (~columns["is_exit_row"]).cast(pl.Float64)
        return reader, person_columns(reader, study, ids, needs, fixed, others, columns)

    def read() -> tuple[ColumnReader, Columns]:
        source = study.inputs.people
        assert source is not None
        fixed, others = _people_covariates(study, needs)
        required = ["person_id", *fixed, *others, *attribute_columns(study), *filter(None, [source.first_by])]
        if study.window.start_date or study.window.end_date or study.splits_by_year:
            required.append("birth_date")
        issue = ISSUE_COLUMNS if study.clocks.policy_year else []
        alive = ["last_alive_date", "last_alive_age"] if study.inputs.observations else []
        reader = open_input(
            tables,
            source,
            required,
            ["birth_date", "death_date", "death_age", "weight", *issue, *alive, *record_columns(study)],
        )
        ids = listed_ids(reader, "person_id")
        columns = {
            "birth_date": reader.dates("birth_date"),
            **_deaths(reader, study),
            **{
                name: (reader.dates if name.endswith("date") else reader.numbers)(name)
                for name in alive
                if reader.has(name)
            },
            **(issue_columns(reader) if issue else {}),
        }
        columns |= group_columns(reader, study, tables, ids, "person_id")
        columns = person_columns(reader, study, ids, needs, fixed, others, columns)
        columns["id_key"] = label_keys(ids)
        if source.first_by:
            columns["entry_order"] = reader.times(source.first_by)
            if source.waves:
                columns = _without_empty_waves(reader, columns, columns["entry_order"].is_not_null())
            covariates = columns["covariates"].struct.unnest().select(pl.nth(range(len(fixed + others))))
            note_changes(reader, columns["person_id"], covariates, "the first value", bool(study.inputs.spells))
        return reader, columns

    return stage(study.inputs.people or study.inputs.lives, _PEOPLE, read_lives if study.inputs.lives else read)


def _people_covariates(study: Study, needs: Needs) -> tuple[list[str], list[str]]:
    """Those that a person must have, and those that may be missing."""
    is_adjusted = any(basis.rebalance or basis.method == "price_parity" for basis in study.bases.values())
    others = needs.for_conditions if is_adjusted or not study.inputs.applicants else []
    return _fixed_covariates(study, needs), list(dict.fromkeys([*others, *needs.for_amounts]))


def staged_conventions(study: Study, staged: duckdb.DuckDBPyRelation) -> Conventions:
    """What another input of the same build takes over from this one. Each file has its own decimal mark."""
    recorded = staged.filter(f"finding = '{CONVENTIONS}'").select("finding_message").fetchall()
    return replace(Conventions.load(staged, (each for (each,) in recorded), study.compared_labels), decimal=None)


def staged_groups(study: Study, *staged: duckdb.DuckDBPyRelation) -> Conventions:
    """For an input of other people, which takes over only the spellings of the groups."""
    return Conventions(groups=[group for each in staged for group in staged_conventions(study, each).groups])


def changing_conventions(study: Study, needs: Needs, tables: Tables) -> Conventions:
    """What the applicants of a build take over from its spells, whose staged rows may lie on Spark."""
    usual = Conventions()
    if study.rates.changing and study.inputs.applicants and study.inputs.spells:
        # The spells' own reader reports their faults.
        with suppress(InputError):
            reader = open_input(tables, study.inputs.spells, study.rates.changing, [])
            _changing_columns(reader, study, needs)
            usual = replace(reader.found, decimal=None)
    return usual


def stage_applicants(study: Study, needs: Needs, tables: Tables, usual: Conventions) -> pa.Table:
    """An applicant is read as the people were, whatever else the batch holds."""

    def read() -> tuple[ColumnReader, Columns]:
        assert study.inputs.applicants is not None
        required = ["person_id", "issue_age", *needs.for_rates, *needs.for_conditions]
        optional = [
            "issue_state",
            "weight",
            *attribute_columns(study),
            *record_columns(study),
            *applicant_clock_names(study.clocks, needs),
        ]
        reader = open_input(tables, study.inputs.applicants, required, optional, usual)
        ids, states = listed_ids(reader, "person_id"), reader.states("issue_state", study.states)
        states = states if reader.has("issue_state") else states.fill_null(study.states[0])
        if any(product.has_claim_periods for product in study.products.values()):
            note_unread_times(reader, needs)
        columns = {
            **group_columns(reader, study, tables, ids, "person_id", must_match=False),
            "issue_state": states,
            **applicant_clocks(reader, study.clocks, needs, states, study.states[0]),
        }
        return reader, person_columns(reader, study, ids, needs, needs.for_rates, needs.for_conditions, columns)

    return stage(study.inputs.applicants, _APPLICANTS, read)


def stage_policies(
    study: Study, needs: Needs, tables: Tables, usual: Conventions | None = None, is_quote: bool = False
) -> pa.Table:
    """Policies to quote need no response and no attribute."""

    def read() -> tuple[ColumnReader, Columns]:
        assert study.inputs.policies is not None and study.claims is not None
        controls = [name for name in study.audit.controls if name not in needs.for_claims and not is_quote]
        observed = ["response", *attribute_columns(study)]
        required = [*needs.for_claims, *controls, *([] if is_quote else observed)]
        reader = open_input(
            tables,
            study.inputs.policies,
            required,
            ["policy_id", "exposure", "weight", *observed, *record_columns(study)],
            usual,
        )
        if study.inputs.attributes and not reader.has("policy_id"):
            raise InputError(f"{reader.table.name} needs a policy_id, to be matched with `inputs.attributes`.")
        ids = listed_ids(reader, "policy_id") if reader.has("policy_id") else numbered(reader, "policy_id", "policies")
        exposure = reader.numbers("exposure")
        columns = {
            **group_columns(reader, study, tables, ids, "policy_id", must_match=not is_quote),
            "response": exposure if is_quote else _responses(reader, study.claims.family),
            "exposure": exposure if reader.has("exposure") else exposure.fill_null(1.0),
        }
        return reader, person_columns(reader, study, ids, needs, needs.for_claims, controls, columns)

    return stage(study.inputs.policies, _POLICIES, read)


def stage_observations(study: Study, tables: Tables) -> pa.Table:
    def read() -> tuple[ColumnReader, Columns]:
        source = study.inputs.observations
        assert source is not None
        conditions = [Expression.parse(rule.when) for rule in source.state_rules if rule.when]
        for_state = list(dict.fromkeys(name for each in conditions for name in each.variables)) or ["state"]
        reader = open_input(tables, source, ["person_id", *for_state], ["age", "date"])
        refuse_attribute_operands(reader, study)
        clock, times = _time_columns(reader, ["age"], ["date"]).popitem()
        state = _states_by_rule(reader, source, for_state) if conditions else reader.states("state", study.states)
        columns = {
            **_history_ids(reader),
            "age" if clock == "age" else "observed_on": times,
            "state": state,
        }
        if source.waves:
            columns = _without_empty_waves(reader, columns, state.is_not_null() | times.is_not_null())
        return reader, columns

    return stage(study.inputs.observations, _OBSERVATIONS, read)


def stage_spells(study: Study, tables: Tables, needs: Needs | None = None) -> pa.Table:
    """Without `needs`, it reads no covariates."""

    def read() -> tuple[ColumnReader, Columns]:
        assert study.inputs.spells is not None
        ages, dates = ["start_age", "end_age"], ["start_date", "end_date"]
        # Where only one state can be left, every spell is in it. A wave's state also shows whether it was missed.
        is_known = len(study.living_states) == 1 and not study.inputs.spells.waves
        required = ["person_id", *([] if is_known else ["from_state"]), "to_state", *study.rates.changing]
        entry = ENTRY_COLUMNS if study.clocks.time_in_state else []
        reader = open_input(tables, study.inputs.spells, required, ["from_state", *ages, *dates, *entry])
        refuse_attribute_operands(reader, study)
        columns = {name: reader.states(name, study.states) for name in ("from_state", "to_state")}
        if not reader.has("from_state"):
            columns["from_state"] = columns["from_state"].fill_null(study.states[0])
        columns |= _history_ids(reader) | _time_columns(reader, ages, dates) | (entry_columns(reader) if entry else {})
        if study.inputs.spells.waves:
            columns = _without_empty_waves(reader, columns, columns["from_state"].is_not_null())
        if needs and study.rates.changing:
            columns |= _changing_columns(reader, study, needs)
        if needs and not study.inputs.share_a_table:
            note_changes_in_spells(reader, tables, _fixed_covariates(study, needs))
        return reader, columns

    return stage(study.inputs.spells, _SPELLS, read)


def _history_ids(reader: ColumnReader) -> Columns:
    """SQL finds a history's person by the key."""
    ids = reader.identifiers("person_id")
    return {"person_id": ids, "id_key": label_keys(ids)}


def _fixed_covariates(study: Study, needs: Needs) -> list[str]:
    return [name for name in needs.for_rates if name not in study.rates.changing]


def _changing_columns(reader: ColumnReader, study: Study, needs: Needs) -> Columns:
    """The table of people does not show their kinds and labels, so the reader records them."""
    frame, missing = covariate_columns(reader, study, needs, list(dict.fromkeys(study.rates.changing)), [])
    for column in frame:
        reader.found.kinds[column.name] = "number" if column.dtype.is_numeric() else "category"
        if column.name in study.compared_labels and not column.dtype.is_numeric():
            reader.found.labels[column.name] = column.drop_nulls().unique().sort().to_list()
    hashes = frame.hash_rows().cast(pl.String)
    return {"covariates": frame.to_struct(), "content_hash": hashes, "missing_covariates": missing}


def _responses(reader: ColumnReader, family: str) -> pl.Series:
    values = reader.numbers("response")
    outside, allowed = {
        "gamma": (values <= 0, "above 0. Keep only policies with a cost, or use the family tweedie"),
        "binomial": ((values < 0) | (values > 1), "from 0 to 1. For counts, use the family poisson"),
        "gaussian": (values.is_nan(), "a number"),
    }.get(family, (values < 0, "0 or more. Correct it, or use the family gaussian"))
    reader.reject("response", "response_out_of_range", outside, f"is no {family} response, which must be {allowed}.")
    return values


def _deaths(reader: ColumnReader, study: Study) -> Columns:
    deaths = {"death_date": reader.dates("death_date"), "death_age": reader.numbers("death_age")}
    for name, values in deaths.items():
        if values.count() and study.dead is None:
            raise InputError(
                f"{reader.table.name} has a {name}, but the graph has no absorbing state {study.death_state!r}. "
                f"Name the state of death with `death_state`, or ignore the column with columns: {{{name}: null}}."
            )
    return deaths


def _time_columns(reader: ColumnReader, ages: list[str], dates: list[str]) -> Columns:
    """The ages or the dates: those that the study maps, or else the ages."""
    complete = [names for names in (ages, dates) if all(map(reader.has, names))]
    if not complete:
        raise InputError(
            f"{reader.table.name} needs {' and '.join(ages)}, or {' and '.join(dates)}. Its columns are "
            f"{listing(reader.table.header, 30)}. Map yours, as in columns: {{{ages[0]}: their name}}."
        )
    mapped = [names for names in complete if any(map(reader.source.is_mapped, names))]
    candidates = mapped or complete
    if len(candidates) > 1:
        remedy = f"To use the dates, set columns: {{{ages[0]}: null}}."
        reader.note(ages[0], "ages_preferred", f"it has both ages and dates, and the ages are used. {remedy}")
    return {name: (reader.numbers if candidates[0] is ages else reader.dates)(name) for name in candidates[0]}


def _states_by_rule(reader: ColumnReader, source: ObservationsSource, names: list[str]) -> pl.Series:
    """The state of the first rule that holds; missing where an earlier rule cannot be decided."""
    conditions = [Expression.parse(rule.when) for rule in source.state_rules if rule.when]
    columns = []
    for name in names:
        compared = [label for each in conditions for label in each.compared_labels.get(name, ())]
        # Rules are written against the codes of a Stata or SAS file, not against their labels.
        if reader.has_value_labels(name) and not source.values_for(name) and source.type_of(name) != "category":
            columns.append(reader.codes(name))
        else:
            columns.append(reader.covariate(name, compared=compared))
    frame = pl.DataFrame(columns)
    rows = Covariates.from_frame(reader.table.file_rows, frame, "row")
    chosen, undecided = np.full(len(rows), len(source.state_rules)), np.ones(len(rows), bool)
    for position, rule in enumerate(source.state_rules):
        holds = np.ones(len(rows))
        if rule.when:
            condition = Expression.parse(rule.when)
            holds = condition.numbers(rows)
            for name, label in condition.unmatched_labels(rows):
                reader.note(
                    f"{name}: {label}", "label_never_seen", f"no row has {label!r} in {name!r}, as in {rule.when!r}."
                )
        chosen[undecided & (np.abs(holds) > 0)] = position
        undecided &= holds == 0
    return pl.Series([*(rule.state for rule in source.state_rules), None]).gather(chosen)


def _without_empty_waves(reader: ColumnReader, columns: Columns, filled: pl.Series) -> Columns:
    """A wave that a person missed is no row. Someone who missed them all keeps one, and so is listed."""
    file_row = pl.DataFrame({"filled": filled, "row": reader.table.file_rows, "id": columns["person_id"]})
    stands_in = ~pl.col("filled").any().over("row", "id") & pl.struct("row", "id").is_first_distinct()
    kept = file_row.select(pl.col("filled") | stands_in).to_series()
    reader.table.keep(kept)
    return {name: values.filter(kept) for name, values in columns.items()}
