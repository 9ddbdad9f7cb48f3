"""What a build runs, and where, follows from the models' tags and refs."""

import shutil
from dataclasses import replace

import duckdb
import pytest
from fairterm.core.errors import FairtermError, StorageError
from fairterm.pipeline.dbt_runner import PARSE_CACHE, Dbt
from fairterm.pipeline.direct import prepare, store
from fairterm.pipeline.ownership import _format_1
from fairterm.pipeline.planning import NEEDS, Plan, unused_models
from fairterm.pipeline.spark.stages import BULKY, ON_SPARK, Stages

from tests.support.builds import ROOT, study_of
from tests.support.graphs import project_graph

READERS = {"read_observations", "read_spells"}


@pytest.fixture
def graph():
    return project_graph()


def names(tests):
    return {test.name for test in tests}


def test_every_tag_has_a_meaning_and_every_meaning_a_model(graph):
    assert {tag for model in graph.models.values() for tag in model.tags} == {*NEEDS, ON_SPARK, BULKY}


def test_a_study_with_every_part_runs_every_model_and_test(graph):
    plan = Plan.of(graph, set(), ())
    assert (plan.models, plan.tests, plan.empty) == (set(graph.models), graph.tests, set())


def test_a_part_that_the_study_lacks_takes_its_working_models_and_tests_along(graph):
    plan = Plan.of(graph, unused_models(graph, study_of()), ())
    assert {"premiums", "claim_prices", "rate_cards"} <= plan.empty
    assert not plan.models & {"premiums", "present_values", "policy_prices", "priced_grid"}
    assert {"exposures", "coefficients", "included_policies"} <= plan.models
    assert "premiums_has_key" not in names(plan.tests)
    assert {"exposures_has_key", "everyone_is_priced_or_declined"} <= names(plan.tests)


def test_an_unused_table_loses_its_earlier_rows_and_has_the_columns_that_dbt_gave_it(graph, released):
    columns = "select column_name, data_type from duckdb_columns() where table_name = 'premiums' order by column_index"
    before = released.rows(columns)
    prepare(released.path, Plan.of(graph, {"premiums", "cash_flows"}, ()))
    assert released.rows(columns)[: len(before)] == before
    assert released.rows("from premiums") == []
    assert not released.rows("from duckdb_columns() where table_name = 'premiums' and comment is null")
    assert not released.rows("from duckdb_tables() where table_name = 'present_values'")


def test_a_users_table_is_neither_built_tested_nor_emptied(graph, released):
    with duckdb.connect(released.path) as database:
        database.execute("create or replace table proxies as select 7 as mine")
    for unused in (set(), {"proxies"}):
        plan = Plan.of(graph, unused, ["proxies"])
        prepare(released.path, plan)
        assert "proxies" not in plan.models | graph.read_by((), plan.tests)
        assert released.value("from proxies") == 7


def test_no_model_needs_a_name_that_a_user_may_have_taken(graph):
    assert not (graph.published - _format_1().keys()) & graph.read_by(graph.models)
    with pytest.raises(StorageError, match="'premiums'"):
        Plan.of(graph, set(), ["premiums"])


def test_every_model_between_the_readers_and_the_fit_runs_on_spark(graph):
    feeding = graph.upstream({"fitting_rows", "panel_pieces", *graph.tagged(ON_SPARK)}, among=graph.models)
    between = {name for name in feeding - READERS if graph.upstream([name], among=graph.models) & READERS}
    assert "history_spells" in between
    assert between - graph.tagged(ON_SPARK) == set()


def test_a_model_that_lacks_the_tag_is_named(graph):
    untagged = {"history_spells": replace(graph.models["history_spells"], tags=frozenset())}
    plan = Plan.of(replace(graph, models=graph.models | untagged), set(), ())
    with pytest.raises(FairtermError, match="'history_spells' must have the tag `spark`"):
        Stages.of(plan, (), has_database=False)


@pytest.mark.parametrize("has_database", [False, True])
def test_each_stage_has_the_tables_that_it_reads_and_each_test_runs_once(graph, has_database):
    stages = Stages.of(Plan.of(graph, set(), ()), {"read_spells"}, has_database)
    assert graph.read_by(stages.before) | stages.sent <= stages.before
    assert graph.read_by(stages.on_spark, stages.tests_on_spark) <= stages.on_spark | stages.sent | {"read_spells"}
    assert graph.read_by(stages.after, stages.tests_after) <= stages.before | stages.received | stages.after
    assert stages.tests_on_spark ^ stages.tests_after == graph.tests
    assert {"exposures", "cohorts", "fitting_rows", "included_people", "file_findings"} <= stages.received
    assert "history_spells" not in stages.received
    assert graph.tagged(BULKY) - stages.received == (graph.tagged(BULKY) if has_database else set())


def test_rows_from_spark_must_meet_the_contract(graph):
    database, spells = duckdb.connect(), graph.models["spells"]
    rows = "select 'a' as person_id, 'ill' as to_state, 'well' as from_state, 60::double as start_age, {} as end_age"
    rows += ", 59::double as entered_age"
    store(database, spells, database.sql(rows.format("61::double")))
    assert database.table("spells").fetchall() == [("a", "well", "ill", 60, 61, 59)]
    with pytest.raises(FairtermError, match="contract promises"):
        store(database, spells, database.sql(rows.format("61::float")))


def test_the_parsed_project_does_not_depend_on_the_study_so_builds_may_share_it(tmp_path, monkeypatch):
    def parsed(study, engine):
        manifest = Dbt(ROOT, tmp_path / study, engine, tmp_path / "unused.duckdb", None).manifest
        return {name: (node.relation_name, node.config, node.depends_on) for name, node in manifest.nodes.items()}

    shared = parsed("study.yml", "duckdb")
    monkeypatch.delenv(PARSE_CACHE)
    assert parsed("other.yml", "spark") == shared


def test_a_project_is_parsed_again_only_when_a_file_has_changed(tmp_path):
    def model():
        dbt = Dbt(tmp_path, tmp_path / "study.yml", "duckdb", tmp_path / "small.duckdb", None)
        return dbt.manifest.nodes["model.small.one"]

    (tmp_path / "dbt_project.yml").write_text("name: small")
    shutil.copy(ROOT / "profiles.yml", tmp_path)
    (tmp_path / "models").mkdir()
    (tmp_path / "models/one.sql").write_text("select 1")
    assert model().created_at == model().created_at
    (tmp_path / "models/one.sql").write_text("select 2")
    assert model().raw_code == "select 2"
