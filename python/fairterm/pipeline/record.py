"""The study as rows for the SQL models, which never read a setting from a var."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import duckdb
import pyarrow as pa
from scipy.special import ndtri

from fairterm.core.clock import AXES, POLICY_YEAR, TIME_IN_STATE
from fairterm.core.databases import apply_limits
from fairterm.core.labels import SOLE_GROUP, label_key
from fairterm.core.resources import limited
from fairterm.core.rows import arrow_table
from fairterm.core.version import WAREHOUSE_FORMAT, __version__
from fairterm.inputs.clock_columns import DAYS_A_UNIT
from fairterm.inputs.needs import Needs, covariate_needs
from fairterm.pipeline.engines import engine_of
from fairterm.pipeline.relations import check_dependencies
from fairterm.study.audit import DECISION_BASIS, Limit
from fairterm.study.clocks import UNITS_A_YEAR, TimeUnit
from fairterm.study.loading import load_study, parse_study
from fairterm.study.model import Study
from fairterm.valuation.eligibility import issue_states


def resolve_request(request: duckdb.DuckDBPyRelation, session: duckdb.DuckDBPyConnection) -> pa.Table:
    """Check the study that dbt was given, and fill in its defaults."""
    text, path, engine, relations = request.select("study_text, study_path, engine, relations").fetchall()[0]
    study = (load_study(path) if path else parse_study(text, "vars.study")).on_engine(engine or None)
    # A run in memory has no dbt project around it.
    if "project_tables" in request.columns:
        check_dependencies(study, json.loads(relations), json.loads(request.select("project_tables").fetchall()[0][0]))
    with limited(study.engine.threads, study.engine.memory_limit):
        apply_limits(session)
    return resolved_table(study, Path(path).absolute().parent if path else Path.cwd(), session, relations)


def resolved_table(study: Study, directory: Path, session: duckdb.DuckDBPyConnection, relations: str) -> pa.Table:
    needs = covariate_needs(study, engine_of(study).tables(directory, session, relations))
    inputs, window, experience = study.inputs, study.window, study.experience
    reference = study.protected and (study.protected.reference or next(iter(study.protected.probabilities), None))
    follow_up_unit = (inputs.lives and inputs.lives.time_unit) or "years"
    best_estimates = sorted(name for name, basis in study.bases.items() if basis.method == "best_estimate")
    columns = {
        "name": (pa.string(), study.name),
        "seed": (pa.int64(), study.seed),
        "settings": (pa.string(), study.model_dump_json()),
        "fairterm_version": (pa.string(), __version__),
        "format_version": (pa.int32(), WAREHOUSE_FORMAT),
        "directory": (pa.string(), str(directory)),
        "relations": (pa.string(), relations),
        "needs": (pa.string(), json.dumps(asdict(needs))),
        "max_excluded": (pa.float64(), study.max_excluded),
        "protected_attribute": (pa.string(), study.attribute),
        "reference_key": (pa.string(), reference and label_key(reference)),
        "death_state": (pa.string(), study.dead),
        "has_applicants": (pa.bool_(), inputs.applicants is not None),
        "has_lives": (pa.bool_(), inputs.lives is not None),
        "first_state": (pa.string(), next(iter(study.states), None)),
        "follow_up_units_a_year": (pa.float64(), UNITS_A_YEAR[follow_up_unit]),
        "follow_up_days_a_unit": (pa.float64(), DAYS_A_UNIT.get(follow_up_unit)),
        "people_repeat": (
            pa.bool_(),
            bool(inputs.share_a_table or (inputs.people and (inputs.people.first_by or inputs.people.waves))),
        ),
        "kind_of_weights": (pa.string(), study.rates.weights),
        "window_start_date": (pa.date32(), window.start_date),
        "window_end_date": (pa.date32(), window.end_date),
        "window_start_age": (pa.float64(), window.start_age),
        "window_end_age": (pa.float64(), window.end_age),
        "failing_warnings": (pa.list_(pa.string()), study.warnings.failing),
        "is_panel": (pa.bool_(), study.is_panel),
        "min_group_size": (pa.int32(), study.audit.min_group_size if study.protected else 0),
        "audit_age_band": (pa.int32(), study.audit.age_band),
        "best_estimate_basis": (pa.string(), next(iter(best_estimates), None)),
        "age_band": (pa.int32(), experience.age_band),
        "normal_quantile": (pa.float64(), ndtri((1 + experience.confidence) / 2)),
        "full_credibility_events": (pa.float64(), experience.full_credibility_events),
    }
    columns |= _clock_columns(study, needs)
    return pa.table({name: pa.array([value], kind) for name, (kind, value) in columns.items()})


def _clock_columns(study: Study, needs: Needs) -> dict[str, tuple[pa.DataType, object]]:
    """What macros/clock.sql reads. A unit without a number of days is counted in calendar months."""
    in_state, policy_year = study.clocks.time_in_state, study.clocks.policy_year
    columns: dict[str, tuple[pa.DataType, object]] = {
        "age_shift": (pa.float64(), study.clocks.age_shift),
        "timed_states": (pa.list_(pa.string()), needs.timed_states),
        "unknown_entry": (pa.string(), in_state and in_state.unknown_entry),
    }
    for name in AXES:
        columns[f"splitting_clock_has_{name}"] = (pa.bool_(), name in study.splitting_clock.names)
        columns[f"rate_clock_has_{name}"] = (pa.bool_(), name in study.rate_clock.names)
    banded: dict[str, tuple[Sequence[float], TimeUnit]] = {
        POLICY_YEAR.name: (range(1, policy_year.last) if policy_year else (), "years"),
        TIME_IN_STATE.name: (in_state.bands, in_state.unit) if in_state else ((), "years"),
    }
    for name, (bands, unit) in banded.items():
        columns[f"{name}_bands"] = (pa.list_(pa.float64()), list(bands))
        columns[f"{name}_units_a_year"] = (pa.float64(), UNITS_A_YEAR[unit])
        columns[f"{name}_days_a_unit"] = (pa.float64(), DAYS_A_UNIT.get(unit))
    return columns


def transition_table(study: Study) -> pa.Table:
    schema = {
        "transition_index": pa.int32(),
        "from_state": pa.string(),
        "to_state": pa.string(),
        "is_absorbing": pa.bool_(),
    }
    rows = [(index, *each, each[1] not in study.living_states) for index, each in enumerate(study.transition_list)]
    return arrow_table(schema, rows)


def path_table(study: Study) -> pa.Table:
    """How a change between two visits is laid out as moves: the state entered at each step of a shortest path.

    Only the panel likelihood admits a change that needs more than one move.
    """
    states, rows = study.states, []
    for origin in study.living_states:
        paths: dict[str, list[str]] = {origin: []}
        for state in (queue := [origin]):
            for target in (each for each in study.transitions.get(state, []) if each not in paths):
                paths[target] = [*paths[state], target]
                if study.is_panel:
                    queue.append(target)
        rows += [
            (origin, target, states.index(origin), states.index(target), len(path), step, state)
            for target, path in paths.items()
            for step, state in enumerate(path, 1)
        ]
        rows.append((origin, origin, states.index(origin), states.index(origin), 0, 0, origin))
    counts = dict.fromkeys(["origin_index", "target_index", "steps", "step"], pa.int32())
    return arrow_table({"from_state": pa.string(), "to_state": pa.string()} | counts | {"state": pa.string()}, rows)


def product_table(study: Study) -> pa.Table:
    """The ages and states at which each long-term product is sold."""
    ages = dict.fromkeys(["youngest_issue_age", "oldest_issue_age"], pa.int32())
    rows = [
        (name, product.min_issue_age, product.oldest_issue_age, issue_states(study, product))
        for name, product in study.products.items()
    ]
    return arrow_table({"product": pa.string()} | ages | {"issue_states": pa.list_(pa.string())}, rows)


def limit_table(study: Study, outside: Sequence[tuple[str, str]] = ()) -> pa.Table:
    """A row for each basis, product and named group that a limit applies to. A null group stands for all groups.

    `outside` has the bases and products of the outside prices.
    """
    priced = [
        (name, product)
        for name, basis in study.bases.items()
        for product in study.product_names
        if basis.method != "given" or basis.file or product in study.products
    ]
    priced += [(name, product) for name in study.outside.parity for product in sorted({each for _, each in outside})]
    rows = [
        (name, limit.metric, basis, product, group, group and label_key(group), limit.severity, limit.min, limit.max)
        for name, limit in study.audit.limits.items()
        for basis, product in _limited(limit, [*priced, *outside], list(study.outside.decisions))
        for group in limit.groups or (None,)
    ]
    texts = dict.fromkeys(
        ["limit_name", "metric", "basis", "product", "protected_group", "group_key", "severity"], pa.string()
    )
    return arrow_table(texts | dict.fromkeys(["minimum", "maximum"], pa.float64()), rows)


def _limited(limit: Limit, priced: Sequence[tuple[str, str]], decisions: Sequence[str]) -> list[tuple[str, str]]:
    """A name that matches no price stays in, so that the limit fails as not measured."""
    decided = [(DECISION_BASIS, name) for name in limit.decisions or decisions if limit.is_on_decisions]
    if not limit.is_on_prices:
        return decided
    pairs = [
        each for each in priced if each[0] in (limit.bases or each[:1]) and each[1] in (limit.products or each[1:])
    ]
    bases, products = ({each[place] for each in priced} for place in (0, 1))
    pairs += [(name, SOLE_GROUP) for name in limit.bases if name not in bases]
    return decided + pairs + [(SOLE_GROUP, name) for name in limit.products if name not in products]
