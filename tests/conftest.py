"""What keeps a run of the tests short."""

import os

import pytest
from fairterm.pipeline.dbt_runner import PARSE_CACHE, rare_collections

# These start first, in this order, so that no worker is left alone with a long file at the end.
LONGEST_FILES = [
    "test_examples.py",
    "test_spark_engine.py",
    "test_dbt_routes.py",
    "test_rates_on_engines.py",
    "test_pricing_warehouse.py",
    "test_corrections.py",
    "test_scheduled_builds.py",
    "test_promises.py",
    "test_nightly_example.py",
    "test_two_parties.py",
    "test_many_forms.py",
    "test_report_and_export.py",
]


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


@pytest.fixture(scope="session", autouse=True)
def quick_builds(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, rare_collections():
        if PARSE_CACHE not in os.environ:
            patch.setenv(PARSE_CACHE, str(tmp_path_factory.mktemp("parsed")))
        # Spark lives too briefly here to repay Java's optimizing compiler.
        patch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        yield
