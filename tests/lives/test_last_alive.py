"""The last time that a member of a panel was known to be alive."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support.builds import CARE_GRAPH
from tests.support.models import Models
from tests.support.portfolios import OBSERVED

PEOPLE = """person_id,birth_date,last_alive_date,last_alive_age,death_age
dated,1940-01-01,2005-01-01,,
aged,,,64.5,
earlier,,,61,
died,,,66,63
once,,,61.5,
"""
SEEN = [(person, 60, "healthy") for person in ("dated", "aged", "earlier", "died", "once")]
SEEN += [("dated", 62, "healthy"), ("aged", 62, "disabled"), ("earlier", 62, "healthy")]


def models_of(folder, likelihood, people=PEOPLE, seen=SEEN):
    settings = {"inputs": OBSERVED, "transitions": CARE_GRAPH, "rates": {"likelihood": likelihood}}
    observations = pl.DataFrame(seen, {"person_id": pl.String, "age": pl.Float64, "state": pl.String}, orient="row")
    return Models(folder, settings, people=people, observations=observations)


def test_under_the_midpoint_rule_the_last_state_lasts_until_then(tmp_path):
    models = models_of(tmp_path, "midpoint")
    last = models["spells"].sort("start_age").group_by("person_id").last()
    assert {person: rest for person, *rest in last["person_id", "from_state", "to_state", "end_age"].rows()} == {
        "dated": ["healthy", None, 65],
        "aged": ["disabled", None, 64.5],
        "earlier": ["healthy", None, 62],
        "died": ["healthy", "dead", 63],
        "once": ["healthy", None, 61.5],
    }
    assert models["record_problems"]["person_id", "problem"].rows() == [("died", "alive_after_death")]


def test_under_the_panel_likelihood_it_is_a_visit_without_a_state(tmp_path):
    people = pl.read_csv(PEOPLE.encode()).drop("last_alive_date", "last_alive_age")
    unseen = [("dated", 65, None), ("aged", 64.5, None), ("once", 61.5, None)]
    found = models_of(tmp_path, "panel")["panel_pieces"]
    assert_frame_equal(
        found, models_of(tmp_path, "panel", people, SEEN + unseen)["panel_pieces"], check_row_order=False
    )
    assert found.filter(target_index=-1)["length"].sum() == pytest.approx(3 + 2.5 + 1.5)
