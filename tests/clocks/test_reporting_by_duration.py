"""One build on dated claims, as the report, the export and a trusted party see it."""

import re
from dataclasses import replace
from datetime import date, timedelta

import fairterm
import numpy as np
import polars as pl
import pytest
import yaml
from fairterm.core.errors import InputError
from fairterm.pipeline.stored import Stored
from fairterm.reporting import charts
from fairterm.reporting.sections.duration import duration
from fairterm.reporting.sharing import share
from fairterm.reporting.source import open_source

from tests.clocks.timed_lives import CLOCKS, GRAPH, RATES
from tests.support.builds import HISTORIES, build
from tests.support.dated import birthday
from tests.support.models import Models

TABLE = "from_state,to_state,policy_year,time_in_state,rate\nhealthy,ill,,,0.4\nill,healthy,,0,28\nill,healthy,,30,4\n"
CELL = ["person_id", "from_state", "age", "policy_year", "time_in_state"]


def histories(count=600):
    """Many claims end on the edge of a band, and many begin on an anniversary."""
    random, people, spells = np.random.default_rng(2), [], []
    for person in range(count):
        born, issued = (date(year, 2, 29) + timedelta(int(random.integers(900))) for year in (1960, 2004))
        people.append((person, born, issued, random.normal(), random.choice(["f", "m"])))
        falls = birthday(issued, int(random.integers(1, 4))) - timedelta(int(random.choice([0, 100, 200])))
        heals = falls + timedelta(int(random.choice([3, 7, 7, 20, 30, 90, 200, 365, 500])))
        spells += [(person, "healthy", "ill", issued + timedelta(50), falls), (person, "ill", "healthy", falls, heals)]
    return {
        "people": pl.DataFrame(people, ["person_id", "birth_date", "issue_date", "x", "sex"], orient="row"),
        "spells": pl.DataFrame(spells, ["person_id", "from_state", "to_state", "start_date", "end_date"], orient="row"),
    }


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    settings = {
        "inputs": HISTORIES,
        "transitions": GRAPH,
        "clocks": CLOCKS | {"age": {"birthday": "nearest"}},
        "protected": {"attribute": "sex"},
        "rates": RATES,
        "bases": {"unaware": {"method": "unaware"}, "table": {"method": "given", "rates": {"path": "table.csv"}}},
    }
    return build(tmp_path_factory.mktemp("duration"), settings, table=TABLE, **histories())


def test_the_report_draws_each_band_and_year_once(warehouse, tmp_path):
    with open_source(warehouse.path) as source:
        drawn = [charts.specification(figure.chart)["datasets"] for figure in duration(source)]
    crude_bands, bands, crude_years, years = (pl.DataFrame(*each.values()) for each in drawn)
    for frame, axis in ((crude_bands, "time_in_state"), (crude_years, "policy_year")):
        totals = warehouse.rows(
            f"select {axis}, sum(events) / sum(exposure) from exposures where from_state = 'ill' "
            "group by all having sum(events) > 2 order by all"
        )
        assert frame.filter(panel="ill -> healthy")["x", "crude"].to_numpy() == pytest.approx(np.array(totals))
    assert bands.filter(series="table")["band", "rate"].rows() == [
        ("0", 28),
        ("7", 28),
        ("30", 4),
        ("90", 4),
        ("365", 4),
    ]
    assert bands.height == 10 and years["series", "x"].rows() == [("unaware", year) for year in (1, 2, 3)] * 2
    fairterm.report(warehouse.path, tmp_path / "report.html")
    assert re.search("Rates by duration.*days in state", (tmp_path / "report.html").read_text(), re.DOTALL)


def test_a_given_table_is_compared_with_the_experience_band_by_band(warehouse):
    rates = warehouse.rows(
        "select expected / exposure from actual_vs_expected "
        "where basis = 'table' and from_state = 'ill' and dimension = 'time_in_state' order by level_order"
    )
    assert np.ravel(rates) == pytest.approx([28, 28, 4, 4, 4])


def test_the_export_shows_no_cell_of_few_people(warehouse, tmp_path):
    fairterm.export(warehouse.path, tmp_path / "out", tables=["exposures"])
    shown = pl.read_parquet(tmp_path / "out/exposures.parquet")
    sexes = histories()["people"].select(pl.col("person_id").cast(str), protected_group="sex")
    cell = [*CELL[1:], "protected_group"]
    sizes = warehouse.frame("from person_periods").join(sexes, "person_id").group_by(cell).len()
    assert sizes["len"].min() < 10 <= shown.join(sizes, cell)["len"].min()


def test_a_trusted_party_cuts_the_histories_into_the_same_cells(warehouse, tmp_path):
    share(warehouse.path, "unaware", "sex", tmp_path / "handover", tmp_path / "encoder.json")
    settings = yaml.safe_load((tmp_path / "handover/study.yml").read_text())
    trusted = Models(tmp_path / "handover", settings, attributes=histories()["people"]["person_id", "sex"])
    theirs, ours = (each.sort(CELL) for each in (trusted["person_periods"], warehouse.frame("from person_periods")))
    assert theirs[*CELL, "events"].equals(ours[*CELL, "events"])
    assert theirs["exposure"].to_numpy() == pytest.approx(ours["exposure"].to_numpy())
    assert settings["rates"]["overrides"]["ill"]["healthy"].startswith("C(time_in_state) + ")


def test_a_covariate_that_changes_is_not_shared_as_if_it_were_fixed(warehouse, tmp_path, monkeypatch):
    stored = Stored.open(warehouse.path)
    study = stored.study.model_copy(update={"rates": stored.study.rates.model_copy(update={"changing": ["x"]})})
    monkeypatch.setattr(Stored, "load", lambda database: replace(stored, study=study))
    with pytest.raises(InputError, match="reads 'x' from each spell"):
        share(warehouse.path, "unaware", "sex", tmp_path / "handover", tmp_path / "encoder.json")
