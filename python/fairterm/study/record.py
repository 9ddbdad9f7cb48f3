"""The study as rows for the SQL models, which never read a setting from a var."""

import json
from dataclasses import asdict
from pathlib import Path

import duckdb
import pyarrow as pa
from scipy.special import ndtri

from fairterm.inputs.needs import covariate_needs
from fairterm.inputs.tables import Tables
from fairterm.rows import arrow_table
from fairterm.study.loading import load_study, parse_study
from fairterm.study.model import Study
from fairterm.version import WAREHOUSE_FORMAT, __version__


def resolve_request(request: duckdb.DuckDBPyRelation, session: duckdb.DuckDBPyConnection) -> pa.Table:
    """Check the study that dbt was given, and fill in its defaults."""
    text, path, relations = request.select("study_text, study_path, relations").fetchall()[0]
    study = load_study(path) if path else parse_study(text, "vars.study")
    directory = Path(path).absolute().parent if path else Path.cwd()
    needs = covariate_needs(study, Tables(directory, session, json.loads(relations)))
    inputs, window, experience = study.inputs, study.window, study.experience
    history = inputs.observations or inputs.spells
    full_credibility = (ndtri((1 + experience.credibility_probability) / 2) / experience.credibility_tolerance) ** 2
    shares_file = (
        inputs.people and history and (inputs.people.path, inputs.people.relation) == (history.path, history.relation)
    )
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
        "reference_group": (pa.string(), study.protected and study.protected.reference),
        "death_state": (pa.string(), study.dead),
        "has_applicants": (pa.bool_(), inputs.applicants is not None),
        "people_repeat": (
            pa.bool_(),
            bool(shares_file or (inputs.people and (inputs.people.first_by or inputs.people.waves))),
        ),
        "has_sampling_weights": (pa.bool_(), study.rates.weights == "sampling"),
        "window_start_date": (pa.date32(), window.start_date),
        "window_end_date": (pa.date32(), window.end_date),
        "window_start_age": (pa.float64(), window.start_age),
        "window_end_age": (pa.float64(), window.end_age),
        "by_year": (pa.bool_(), experience.by_year),
        "age_band": (pa.int32(), experience.age_band),
        "normal_quantile": (pa.float64(), ndtri((1 + experience.confidence) / 2)),
        "full_credibility_events": (pa.float64(), full_credibility),
    }
    return pa.table({name: pa.array([value], kind) for name, (kind, value) in columns.items()})


def transition_table(study: Study) -> pa.Table:
    schema = {
        "transition_index": pa.int32(),
        "from_state": pa.string(),
        "to_state": pa.string(),
        "is_absorbing": pa.bool_(),
    }
    rows = [(index, *each, each[1] not in study.living_states) for index, each in enumerate(study.transition_list)]
    return arrow_table(schema, rows)
