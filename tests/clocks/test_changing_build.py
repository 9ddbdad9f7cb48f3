"""One build on two clocks, with changing covariates: people are priced at entry, and quotes read as the study did."""

import fairterm
import numpy as np
import polars as pl
import pytest
from fairterm.core.errors import InputError

from tests.support.builds import HISTORIES, build
from tests.support.dbt_tests import failures
from tests.support.models import Models

CODES = {"columns": {"care": "Setting"}, "values": {"care": {"H": "home", "N": "nursing"}}}
SETTINGS = {
    "inputs": HISTORIES | {"spells": {"path": "spells.csv"} | CODES},
    "transitions": {"claim": ["ended"]},
    "clocks": {"policy_year": {"last": 2}, "time_in_state": {"unit": "months", "bands": [6]}},
    "protected": {"attribute": "sex"},
    "rates": {"formula": "C(time_in_state) + I(care == 'nursing') + C(score)", "changing": ["care", "score"]},
    "bases": {"unaware": {"method": "unaware"}},
    "products": {
        "claim": {
            "benefits": {"claim": 1},
            "claim_states": ["claim"],
            "frequency": "continuous",
            "term": 2,
            "interest": 0,
        }
    },
    "valuation": {"draws": 0},
}


def files():
    """Everyone has two spells. Person 0 alone is seen beyond the first policy year at age 60."""
    random, count = np.random.default_rng(1), 400
    people = pl.DataFrame({"person_id": np.arange(count), "sex": random.choice(["f", "m"], count)})
    first = people.select("person_id", from_state=pl.lit("claim"), entered_age=60 - 0.25 * (pl.col("person_id") % 3))
    later = first.with_columns(
        start_age=60.25, end_age=60.25 + random.exponential(0.5, count), to_state=pl.lit("ended")
    )
    spells = pl.concat([later, first.with_columns(start_age=60.0, end_age=60.25)], how="diagonal")
    spells = spells.with_columns(
        Setting=random.choice(["H", "N"], 2 * count),
        score=random.choice(["01", "02"], 2 * count),
    )
    return {"people": people.with_columns(issue_age=pl.when(person_id=0).then(59.1).otherwise(60)), "spells": spells}


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    return build(tmp_path_factory.mktemp("claims"), SETTINGS, **files())


def at_entry():
    first = files()["spells"].filter(start_age=60)
    return first.select("person_id", "Setting", "score", issue_age=60, time_in_state=12 * (60 - pl.col("entered_age")))


def test_a_premium_is_the_time_left_in_claim_at_the_values_and_the_time_in_state_of_entry(warehouse):
    score, later, nursing, intercept = warehouse.frame("select estimate from coefficients order by term").to_series()
    people = at_entry()
    early = np.exp(
        intercept + nursing * (people["Setting"] == "N").to_numpy() + score * (people["score"] == "02").to_numpy()
    )
    late, left = early * np.exp(later), 0.5 - people["time_in_state"].to_numpy() / 12
    expected = -np.expm1(-early * left) / early - np.exp(-early * left) * np.expm1(-late * (2 - left)) / late
    premiums = warehouse.frame("select single_premium from premiums order by person_id::int").to_series()
    assert premiums.to_list() == pytest.approx(expected, rel=2e-3)
    quoted = fairterm.quote(warehouse.path, people).prices.sort(pl.col("person_id").cast(int))
    assert quoted["single_premium"].to_list() == pytest.approx(premiums.to_list(), rel=1e-9)


def test_the_covariates_are_those_of_entry_and_no_clock_is_among_them(warehouse):
    listed = warehouse.frame("from covariates where population = 'people' order by person_id::int")
    assert set(listed["covariate"]) == {"care", "score"}
    assert listed.filter(covariate="score")["label"].to_list() == at_entry()["score"].to_list()
    assert not warehouse.rows("from covariates where contains(covariate, '`')")


def test_actual_meets_expected_along_each_clock(warehouse):
    rows = warehouse.rows("select dimension, level, ratio from actual_vs_expected order by dimension, level_order")
    ratios = {(dimension, level): ratio for dimension, level, ratio in rows}
    assert [ratios["time_in_state", "0"], ratios["time_in_state", "6"], ratios["care", "home"]] == pytest.approx(
        [1] * 3
    )
    assert {("policy_year", "1"), ("policy_year", "2")} <= set(ratios)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_in_state": -1}, "row 1: time_in_state is negative"),
        ({"policy_year": 0}, "row 1: policy_year is no whole number"),
        ({"Setting": pl.lit("hospice")}, "hospice"),
    ],
)
def test_a_quote_names_what_it_cannot_price(warehouse, change, message):
    with pytest.raises(InputError, match=message):
        fairterm.quote(warehouse.path, at_entry().head(1).with_columns(**change))


def test_an_export_withholds_a_cell_of_the_clocks_that_holds_one_person(warehouse, tmp_path):
    fairterm.export(warehouse.path, tmp_path / "export")
    shown = pl.read_parquet(tmp_path / "export/exposures.parquet").filter(age=60)
    assert warehouse.rows("from exposures where age = 60 and policy_year = 2")
    assert set(shown["policy_year"]) == {1}


def test_the_reconciliation_sees_exposure_in_the_wrong_band(warehouse):
    assert failures(
        warehouse, "periods_follow_the_clocks", exposures="select * replace (0 as time_in_state) from sound"
    )


def test_the_applicants_of_a_build_are_read_as_the_spells_and_their_faults_are_named(tmp_path):
    applicants = (
        "person_id,issue_age,care,score,time_in_state,policy_year\na,60,home,1,3,2\nb,60,home,1,-3,1\nc,60,home,1,0,\n"
    )
    inputs = SETTINGS["inputs"] | {"applicants": {"path": "applicants.csv"}}
    models = Models(tmp_path, SETTINGS | {"inputs": inputs}, applicants=applicants, **files())
    included = models["included_applicants"].select("covariates", "years_in_state", "issue_policy_year")
    assert included.rows() == [({"care": "home", "score": "1"}, 0.25, 2)]
    problems = models["record_problems"].sort("person_id")
    assert problems["problem"].to_list() == ["bad_time_in_state", "bad_policy_year"]
    assert "(time_in_state is negative)" in problems["explanation"][0]


def test_the_share_of_events_after_a_change_is_noted(warehouse):
    share = files()["spells"].group_by("person_id").agg(pl.col("score").n_unique() > 1)["score"].mean()
    notes = warehouse.rows("select message from input_problems where problem = 'priced_at_issue_value'")
    assert any(f"{share:.0%} of events came after score had changed" in note for (note,) in notes)


def test_a_blank_makes_no_gap_and_transport_is_noted(tmp_path):
    tables = files()
    middle = tables["spells"].filter(person_id=1, start_age=60.0)
    parts = [middle.with_columns(end_age=60.1), middle.with_columns(start_age=60.1, score=None)]
    tables["spells"] = pl.concat([tables["spells"].remove(person_id=1, start_age=60.0), *parts], how="vertical_relaxed")
    bases = {"moved": {"method": "transport"}, "kept": {"method": "transport", "keep": ["care", "score"]}}
    models = Models(tmp_path, SETTINGS | {"bases": bases}, **tables)
    assert models["checked_spells"].filter(person_id="1")["problem"].drop_nulls().to_list() == ["missing_covariate"]
    assert models["model_findings"].filter(problem="transport_learned_at_entry")["record"].to_list() == ["moved"]
