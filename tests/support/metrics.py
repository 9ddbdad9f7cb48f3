"""Queries of a dbt project's metrics, through MetricFlow's library, as its command looks online for updates."""

from types import SimpleNamespace

from metricflow.engine.metricflow_engine import MetricFlowEngine, MetricFlowQueryRequest
from metricflow.protocols.sql_client import SqlEngine
from metricflow.sql.render.duckdb_renderer import DuckDbSqlPlanRenderer
from metricflow_semantics.model.dbt_manifest_parser import parse_manifest_from_dbt_generated_manifest
from metricflow_semantics.model.semantic_manifest_lookup import SemanticManifestLookup

from tests.support.builds import Warehouse


def ask(project, metric, *dimensions):
    manifest = parse_manifest_from_dbt_generated_manifest((project / "target/semantic_manifest.json").read_text())
    client = SimpleNamespace(sql_engine_type=SqlEngine.DUCKDB, sql_plan_renderer=DuckDbSqlPlanRenderer())
    request = MetricFlowQueryRequest.create(metric_names=[metric], group_by_names=dimensions)
    sql = MetricFlowEngine(SemanticManifestLookup(manifest), client).explain(request).sql_statement.sql
    return Warehouse(project / "insurer.duckdb").rows(sql)
