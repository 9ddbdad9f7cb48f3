"""One input as the SQL models get it, without a run of dbt."""

from dataclasses import dataclass

import polars as pl
from fairterm.inputs.conventions import Conventions
from fairterm.inputs.needs import covariate_needs
from fairterm.inputs.staging import stage_applicants, stage_observations, stage_people, stage_policies, stage_spells
from fairterm.inputs.tables import Tables

from tests.support.builds import study_of


@dataclass(frozen=True)
class Staged:
    rows: pl.DataFrame
    stops: list[str]
    notes: list[str]

    def __getitem__(self, column):
        assert self.stops == []
        return self.rows[column].to_list()

    @property
    def stop(self):
        (message,) = self.stops
        return message

    def notes_with(self, *words):
        return [note for note in self.notes if all(word in note for word in words)]


def stage(folder, study, name, usual=None):
    tables = Tables(folder)
    needs = covariate_needs(study, tables)
    read = {
        "people": lambda: stage_people(study, needs, tables),
        "spells": lambda: stage_spells(study, tables, needs),
        "observations": lambda: stage_observations(study, tables),
        "applicants": lambda: stage_applicants(study, needs, tables, usual or Conventions()),
        "policies": lambda: stage_policies(study, needs, tables),
    }
    frame = pl.from_arrow(read[name]())
    findings = frame.filter(~pl.col("finding").is_in(["fingerprint", "conventions"]))
    stops, notes = (findings.filter(finding_action=each)["finding_message"].to_list() for each in ("stopped", "noted"))
    rows = frame.drop_nulls("source_row")
    return Staged(rows.unnest("covariates") if "covariates" in rows else rows, stops, notes)


def people_from(folder, source, formula="1", **settings):
    """`source` is the keys of the input. `text` among them becomes people.csv."""
    source = {"path": "people.csv"} | source
    if "text" in source:
        (folder / "people.csv").write_text(source.pop("text"), encoding="utf-8")
    inputs = {"people": source, "spells": {"path": "absent"}} | settings.pop("inputs", {})
    return stage(folder, study_of(inputs=inputs, rates={"formula": formula}, **settings), "people")


def column_text(name, *cells, separator=","):
    return "\n".join([f"person_id{separator}{name}", *(f"{n}{separator}{cell}" for n, cell in enumerate(cells, 1))])
