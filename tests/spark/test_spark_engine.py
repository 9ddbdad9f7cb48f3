"""Real local Spark gives DuckDB's tables."""

import fairterm
import jinja2
import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError, StorageError
from fairterm.pipeline.project import project_directory
from fairterm.pipeline.spark import session
from fairterm.pipeline.spark.inputs import staged_history
from fairterm.pipeline.spark.publishing import check_room
from fairterm.simulation.histories import interview
from polars.testing import assert_frame_equal
from pyspark.errors import PySparkException

from tests.support.builds import CARE_GRAPH, FEW_DRAWS, HISTORIES, Warehouse, build, run, study_of, write_study
from tests.support.dated import CLOSES, OPENS, dated_files
from tests.support.portfolios import CARE, Portfolio
from tests.support.servers import local_spark

pytestmark = pytest.mark.filterwarnings("ignore:PySpark does not yet fully support pandas")
SAME = ["exposures", "cohorts", "coefficients", "premiums", "cash_flows", "fairness_groups"]


def assert_same(rows, expected):
    order = sorted(expected.columns, key=lambda name: expected[name].dtype.is_float())
    # The reserve at issue is zero but for the rounding of millions.
    tolerance = {"rel_tol": 1e-9, "abs_tol": 1e-6 if "reserve" in expected else 1e-11}
    assert expected.height
    assert_frame_equal(rows.sort(order), expected.sort(order), **tolerance)


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    """By the command, which starts Spark itself."""
    folder = tmp_path_factory.mktemp("dated") / "o'clock {{ x }} [1]"
    settings = {
        "inputs": HISTORIES,
        "max_excluded": 0.2,
        "window": {"start_date": str(OPENS), "end_date": str(CLOSES)},
        "transitions": CARE_GRAPH,
        "clocks": {
            "age": {"birthday": "nearest"},
            "policy_year": {"last": 3},
            "time_in_state": {"unit": "months", "bands": [1.5, 12, 36]},
        },
        "protected": {"attribute": "race"},
        "rates": {
            "formula": "bmi + smoker",
            "changing": ["smoker"],
            "overrides": {"healthy": {"disabled": "age + cut(year, [2008])"}, "disabled": {"healthy": "time_in_state"}},
        },
        "bases": {
            "best": {"method": "best_estimate", "attribute_fit": "complete_cases"},
            "fair": {"method": "discrimination_free", "attribute_fit": "complete_cases", "rebalance": True},
        },
        "products": {"care {{ x }}": CARE["care"] | {"max_age": 90}},
        **FEW_DRAWS,
    }
    files, random = dated_files(), np.random.default_rng(1)
    files["people"] = "".join(
        line.replace(",b,25", f",{random.choice(['a', 'b'])},{random.integers(20, 35)}")
        for line in files["people"].splitlines(keepends=True)
    )
    spells = pl.read_csv(files["spells"].encode(), infer_schema=False)
    files["spells"] = spells.with_columns(
        entered_date=pl.when(from_state="disabled").then(pl.lit("1994-01-31")),
        smoker=random.choice(["yes", "no"], len(spells)),
    )
    local = build(folder, settings, **files)
    done = run("build", folder / "study.yml", "--warehouse", folder / "spark.duckdb", "--engine", "spark")
    assert done.returncode == 0, done.stderr
    return Warehouse(folder / "spark.duckdb"), local


@pytest.mark.parametrize("table", [*SAME, "spells", "person_periods", "input_problems", "input_rows"])
def test_a_study_with_dates_gives_the_same_tables(dated, table):
    assert_same(*(warehouse.frame(f"from {table}") for warehouse in dated))


def test_the_warehouse_has_the_same_columns_and_descriptions_and_nothing_that_points_elsewhere(dated):
    on_spark, local = dated
    columns = "select table_name, column_name, data_type, comment from duckdb_columns() where schema_name = 'main'"
    assert on_spark.rows(f"{columns} order by all") == local.rows(f"{columns} order by all")
    assert on_spark.value("select settings->>'$.engine.name' from study_settings") == "spark"
    assert not on_spark.rows("from duckdb_views() where not internal")


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    """A session that is already running, with interviews in its catalog."""
    folder, portfolio = tmp_path_factory.mktemp("lake"), Portfolio.with_strong_proxies(600, seed=3)
    visits, people = interview(portfolio.spells), portfolio.people.select("person_id", "race", "x1")
    settings = {
        "inputs": {"people": {"path": "people.csv"}, "observations": {"path": "visits.csv"}},
        "transitions": CARE_GRAPH,
        "protected": {"attribute": "race"},
        "rates": {"formula": "age + x1", "likelihood": "panel"},
        "bases": {"parity": {"method": "price_parity"}},
        "products": CARE,
        **FEW_DRAWS,
    }
    local = build(folder, settings, people=people, visits=visits)
    with local_spark(folder) as spark:
        spark.createDataFrame(people.rename({"x1": "X1"}).to_arrow()).write.saveAsTable("members")
        visits = visits.with_columns(pl.col("state").str.to_uppercase(), seen=pl.lit("03/04/2020"))
        spark.createDataFrame(visits.to_arrow()).repartition(3).write.saveAsTable("visits")
        settings["inputs"] = {"people": {"relation": "members"}, "observations": {"relation": "default.visits"}}
        yield spark, settings | {"engine": {"name": "spark", "spark": {"database": "prices"}}}, local


def test_tables_on_spark_are_read_there_and_results_are_published_there(lake, tmp_path):
    spark, settings, local = lake
    spark.conf.set("spark.sql.session.timeZone", "Pacific/Auckland")
    before = spark.conf.getAll
    warehouse = build(tmp_path, settings)
    assert spark.conf.getAll == before and spark.conf.get("spark.sql.ansi.enabled") == "true"
    for table in SAME:
        assert_same(warehouse.frame(f"from {table}"), local.frame(f"from {table}"))
    for table in ("premiums", "person_periods"):
        assert_same(pl.DataFrame(spark.table(f"prices.{table}").toArrow()), local.frame(f"from {table}"))
    counts = "select input, rows_in, rows_used from input_rows order by input"
    assert warehouse.rows(counts) == local.rows(counts)
    assert not warehouse.rows("from duckdb_tables() where table_name = 'person_periods'")
    assert [database.name for database in spark.catalog.listDatabases()] == ["default", "prices"]
    with session.spark_run(study_of().engine, tmp_path, tmp_path) as again:
        check_room(again, "prices")
    fairterm.export(warehouse.path, tmp_path / "export")
    assert pl.read_parquet(tmp_path / "export" / "exposures.parquet").height


def test_a_number_too_large_to_sum_stops_spark_and_is_not_left_out(lake):
    spark = lake[0].newSession()
    spark.conf.set("spark.sql.ansi.enabled", "false")
    macros = jinja2.Template((project_directory() / "macros/engine.sql").read_text()).module
    total = f"select sum({macros.spark__as_decimal('weight')}) from values (1e0), ({{}}) as people (weight)"
    assert spark.sql(total.format("2e0")).first()[0] == 3
    with pytest.raises(PySparkException, match="too large to sum"):
        spark.sql(total.format("1e24")).first()


def test_a_table_of_the_users_own_is_never_replaced(lake, tmp_path):
    spark, settings, _ = lake
    spark.range(1).write.saveAsTable("spells")
    with pytest.raises(StorageError, match="spells that fairterm did not make"):
        build(tmp_path, settings | {"engine": {"name": "spark", "spark": {"database": "default"}}})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"relation": "visitz"}, "Spark cannot read the table visitz"),
        ({"relation": "visits", "columns": {"date": "seen"}}, "'seen' of visits is text.*set `date_order`"),
    ],
)
def test_a_table_that_cannot_be_read_safely_is_named(lake, tmp_path, source, message):
    study = study_of(inputs={"people": {"relation": "members"}, "observations": source})
    with session.spark_run(study.engine, tmp_path, tmp_path), pytest.raises(InputError, match=message):
        staged_history(study, "observations")


def test_a_missing_extra_or_java_gets_a_plain_message(tmp_path, monkeypatch):
    study = write_study(tmp_path, {"inputs": HISTORIES, "transitions": CARE_GRAPH})
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(InputError, match="needs Java 17 or later, and found none in JAVA_HOME"):
        fairterm.build(study, tmp_path / "warehouse.duckdb", engine="spark")
    monkeypatch.setattr(session, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="needs the extra `spark`"):
        fairterm.build(study, tmp_path / "warehouse.duckdb", engine="spark")


def test_a_cluster_needs_a_shared_folder_and_its_credentials_are_not_recorded():
    with pytest.raises(InputError, match="a cluster needs `exchange`"):
        study_of(engine={"spark": {"master": "yarn"}})
    assert "hunter2" not in study_of(engine={"spark": {"config": {"spark.secret": "hunter2"}}}).model_dump_json()
