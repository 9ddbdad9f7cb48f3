"""Notes on a given table's expected events."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from fairterm.experience.data import AtRisk, Experience
from fairterm.inputs.given_experience import experience_notes

from tests.support.portfolios import as_people
from tests.support.standard_tables import Table

QX = "age,qx\n60,0.1\n61,0.2\n62,1"


def notes(table, **cells):
    """Of one person, with a row in each cell."""
    clock = table.basis.clock.cells({name: np.array(values) for name, values in cells.items()})
    places = np.arange(len(clock))
    rows = {("alive", "dead"): AtRisk(0 * places, places, 0.5 + 0 * places, 0 * places)}
    experience = replace(
        Experience(as_people(pl.DataFrame({"issue_age": [60]})), rows, clock), clocks=table.study.clocks
    )
    return [note.problem for note in experience_notes(table.study, table.basis, experience)]


@pytest.mark.parametrize(("ages", "expected"), [([60, 61], []), ([61, 62], ["table_closed"])])
def test_exposure_beyond_the_end_of_a_table(tmp_path, ages, expected):
    assert notes(Table(tmp_path, QX), age=ages) == expected


@pytest.mark.parametrize(
    ("years", "expected"), [([1, 2], []), ([2, 2], ["experience_beyond_table"]), ([1, 1], ["age_within_policy_year"])]
)
def test_a_birthday_within_a_select_year(tmp_path, years, expected):
    """The ultimate rates begin at 61, so there is none for age 60 in the second year."""
    text = "issue_age,1,ultimate\n60,0.01,0.03\n61,0.02,0.04"
    table = Table(tmp_path, text, {"holds": "probabilities"}, clocks={"policy_year": {"last": 2}})
    assert notes(table, age=[60, 61], policy_year=years) == expected


def test_an_improved_table_asks_for_calendar_years(tmp_path):
    source = {"improvement": {"path": "scale.csv", "base_year": 2010}}
    table = Table(tmp_path, {"table": QX, "scale": "age,rate\n60,0.01"}, source)
    assert notes(table, age=[60], year=[2010]) == ["other_clocks"]
