"""The tables that no basis changes, copied from a warehouse or made again from the study's inputs."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fairterm.core.errors import InputError
from fairterm.core.version import WAREHOUSE_FORMAT
from fairterm.inputs.needs import Needs
from fairterm.inputs.verdict import Report
from fairterm.notebook.trials import changed
from fairterm.pipeline.checks import finding_table
from fairterm.pipeline.connections import naming_damage, open_warehouse
from fairterm.pipeline.copies import catalog, detach_file
from fairterm.pipeline.in_memory import Models
from fairterm.pipeline.nodes import Session, load_study
from fairterm.pipeline.project import tables_of
from fairterm.pipeline.record import resolved_table
from fairterm.study.base import unknown
from fairterm.study.model import Study

# What the models from the fit onwards read of those before it.
_KEPT = """
    study_transitions study_paths included_people included_cells included_applicants included_policies included_prices
    included_decisions priced_people group_keys protected_groups fitting_rows panel_pieces fitted_factor_models
    file_findings record_problems exclusion_stops midpoint_advice history_notes mortality_problems cell_problems
    input_rows follow_up mortality_cells
"""
# The pieces of a panel are cut again for a basis with other axes.
_OF_PANELS = "checked_people checked_observations visits"
# The inputs are read for a basis of this name too, which has the further terms.
_FURTHER = "further terms"


@dataclass(frozen=True)
class Loaded:
    """`places` are those of the tables in the `database`, and `needs` what the `study` read of its inputs."""

    database: Session
    places: dict[str, str]
    study: Study
    needs: Needs
    directory: Path
    notes: list[str]

    @classmethod
    def open(cls, warehouse: Path, terms: str | None, settings: Mapping[str, Any]) -> "Loaded":
        with ExitStack() as on_failure, naming_damage(warehouse):
            database = on_failure.enter_context(open_warehouse(warehouse))
            loaded = cls._copy(database, warehouse, terms, settings)
            on_failure.pop_all()
        return loaded

    @classmethod
    def _copy(cls, database: Session, warehouse: Path, terms: str | None, settings: Mapping[str, Any]) -> "Loaded":
        stored = _stored_places(database)
        if "study_resolved" not in stored:
            raise InputError(f"{warehouse} is an export. Give the warehouse that it was made from.")
        resolved = database.sql(f"from {stored['study_resolved']}")
        directory, relations, version = resolved.select("directory, relations, format_version").fetchall()[0]
        built = load_study(resolved)
        if terms is not None:
            further = {_FURTHER: {"method": "unaware", "formula": terms}}
            settings = {**settings, "bases": {**settings.get("bases", {}), **further}}
        study = (changed(built, settings, "load_experience") if settings else built).on_engine("duckdb")
        is_copied = not settings and version == WAREHOUSE_FORMAT and built.engine.name == "duckdb"
        models = Models(database, stored if is_copied else None)
        if not is_copied:
            models.put("study_resolved", resolved_table(study, Path(directory), database, relations))
            # Each basis is checked when it is fitted.
            models.put("model_findings", finding_table([]))
        notes = [] if is_copied else _read_again(models, stored)
        needs = Needs(**json.loads(models.relation("study_resolved").select("needs").fetchall()[0][0]))
        places = {name: f"memory.main.{name}" for name in f"{_KEPT} {_OF_PANELS if study.is_panel else ''}".split()}
        for name, place in places.items():
            database.execute(f"create table {place}_kept as from {models.place(name)}")
        models.drop_tables()
        detach_file(database)
        for name, place in places.items():
            database.execute(f"alter table {place}_kept rename to {name}")
        return cls(database, places, study, needs, Path(directory), notes)

    def models_for(self, study: Study) -> Models:
        """On a connection of their own."""
        is_cut_again = study.is_panel and study.rate_clock != self.study.rate_clock
        kept = {name: place for name, place in self.places.items() if name != "panel_pieces" or not is_cut_again}
        models = Models(self.database.cursor().execute("set timezone = 'UTC'; set enable_progress_bar = false"), kept)
        models.put("study_resolved", resolved_table(study, self.directory, models.database, "{}"))
        return models

    def check_has_basis(self, name: str) -> None:
        if fault := next(unknown("compare", [name], list(self.study.bases), "study's bases"), None):
            raise InputError(fault)


def _stored_places(database: Session) -> dict[str, str]:
    query = f"select distinct schema_name, table_name from {catalog(database)}"
    present = set(database.sql(query).fetchall())
    return {name: f"{schema}.{name}" for schema, name in tables_of() if (schema, name) in present}


def _read_again(models: Models, stored: Mapping[str, str]) -> list[str]:
    """Says how the inputs differ from those of the build, and what problems they have."""
    fingerprints = "select input, fingerprint, rows_used from {}"
    before = {name: rest for name, *rest in models.database.sql(fingerprints.format(stored["input_rows"])).fetchall()}
    # As one run, so that the inputs of a database come from one snapshot.
    with models.running():
        report = Report.load(models.relation("input_problems"), models.relation("input_rows"))
    if refusal := report.refusal():
        raise InputError(
            f"The study's inputs had to be read again, and cannot be used:\n{refusal}\n"
            "`load_experience` takes keys of the study, such as max_excluded=0.2 or inputs={'people': {'path': ...}}."
        )
    notes = []
    for name, fingerprint, used in report.rows.select("input", "fingerprint", "rows_used").rows():
        former, used_before = before.get(name, (None, used))
        if former != fingerprint:
            notes.append(f"{name}: the input has changed since the warehouse was built.")
        if used != used_before:
            notes.append(f"{name}: {used:,} rows are used, where the build used {used_before:,}.")
    return notes + report.summary()
