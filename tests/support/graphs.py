"""The dbt project's graph, parsed once."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from fairterm.pipeline.dbt_runner import Dbt, rare_collections
from fairterm.pipeline.graph import Graph
from fairterm.pipeline.project import tables_of

from tests.support.builds import ROOT


@cache
def project_graph():
    with TemporaryDirectory() as scratch, rare_collections():
        graph = Graph.of(Dbt(ROOT, Path("study.yml"), "duckdb", Path(scratch, "unused.duckdb"), None).manifest)
    built = {name for _, name in tables_of()}
    return Graph({name: model for name, model in graph.models.items() if name in built}, graph.tests)
