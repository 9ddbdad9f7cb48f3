"""The project's models for a study and its files, in memory. It takes a tenth of dbt's time."""

import duckdb
import pyarrow as pa
from fairterm.pipeline import in_memory
from fairterm.pipeline.nodes import forget_tables
from fairterm.pipeline.project import tables_of

from tests.support.builds import ROOT, write_study


class Models(in_memory.Models):
    def __init__(self, folder, settings, **tables):
        forget_tables()
        super().__init__(duckdb.connect().execute("set enable_progress_bar = false"))
        path = str(write_study(folder, settings, **tables))
        self.put(
            "study_request", pa.table({"study_text": [""], "study_path": [path], "engine": [""], "relations": ["{}"]})
        )

    def __getitem__(self, name):
        with self.running():
            return self.relation(name).pl()

    def failures(self, test):
        return self.database.sql(self.sql(ROOT / f"tests/dbt/{test}.sql")).fetchall()

    def _create(self, name, query):
        """Not temporary, so that `Source` finds it as it would in a warehouse."""
        self.database.execute(f"create table {name} as {query}")
        self.places[name] = name

    def as_warehouse(self, path, *tables):
        """A file with the tables that a build makes on the way to these."""
        for name in ("study_settings", "input_verdict", *tables):
            self.place(name)
        self.database.execute(f"attach '{path}' as file; create schema file.main_fairterm")
        for schema, name in tables_of():
            if name in self.places:
                self.database.execute(f"create table file.{schema}.{name} as from {name}")
        self.database.execute("detach file")
        return path
