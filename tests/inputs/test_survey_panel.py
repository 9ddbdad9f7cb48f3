"""The recipe in examples/survey_panel, on synthetic data in the layout of the RAND HRS longitudinal file."""

import shutil
from datetime import date, timedelta

import fairterm
import numpy as np
import polars as pl
import pyreadstat
import pytest
from fairterm.inputs.staging import stage_observations
from fairterm.inputs.tables import Tables

from tests.support.builds import ROOT, Warehouse, study_of

WAVES = range(4, 15)


def days(day):
    return None if day is None else float((day - date(1960, 1, 1)).days)


def respondent(number, born, died, race, sex, interviews):
    """`interviews` maps a wave to its limitations, cognition score and body mass. Each is on 1 July."""
    row = {"hhidpn": float(number), "rabdate": days(born), "raddate": days(died), "raracem": race, "ragender": sex}
    for wave in WAVES:
        row[f"r{wave}iwmid"] = days(date(1990 + 2 * wave, 7, 1)) if wave in interviews else None
        answers = interviews.get(wave, [None] * 3)
        row |= dict(zip([f"r{wave}adl6a", f"r{wave}cog27", f"r{wave}bmi"], answers, strict=True))
    return row


def crowd(random):
    for number in range(100, 700):
        last = int(random.integers(5, 15))
        died = date(1990 + 2 * last, 7, 1) + timedelta(200) if random.random() < 0.5 else None
        born = date(1925, 1, 1) + timedelta(int(random.integers(7000)))
        waves = {wave: (random.poisson(0.9), 15, random.normal(27, 3)) for wave in range(4, last + 1)}
        yield respondent(number, born, died, random.integers(1, 4), random.integers(1, 3), waves)


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    folder, born = tmp_path_factory.mktemp("panel"), date(1930, 7, 1)
    known = [
        respondent(1, born, date(2005, 7, 1), 2, 2, {4: (0, 20, 25), 5: (2, None, 31), 7: (0, 5, 31)}),
        respondent(2, born, date(2021, 1, 1), None, 1, {12: (1, 20, 22), 13: (1, None, 22), 14: (0, 7, 40)}),
        respondent(3, born, None, 1, 1, {}),
    ]
    frame = pl.DataFrame([*known, *crowd(np.random.default_rng(3))], infer_schema_length=None).cast(pl.Float64)
    labels = {"raracem": {1: "1.white/caucasian", 2: "2.black/african american", 3: "3.other"}}
    pyreadstat.write_dta(frame, str(folder / "panel.dta"), variable_value_labels=labels)
    shutil.copy(ROOT / "examples/survey_panel/study.yml", folder)
    fairterm.build(folder / "study.yml", folder / "panel.duckdb")
    return Warehouse(folder / "panel.duckdb")


def spells(panel, person):
    return panel.rows(
        "select * exclude (person_id, entered_age) from spells where person_id = ? order by start_age", person
    )


def test_states_follow_the_rule_and_death_comes_from_people(panel):
    assert spells(panel, "1") == [("healthy", "disabled", 68, 69), ("disabled", "dead", 69, 75)]


def test_the_window_censors_a_later_death(panel):
    assert spells(panel, "2") == [("healthy", None, 84, pytest.approx(88 + 183 / 365))]


def test_covariates_come_from_the_first_interview(panel):
    sql = (
        "select protected_group, covariates.sex, covariates.bmi from main_fairterm.included_people where person_id = ?"
    )
    assert panel.rows(sql, "1") == [("black", "female", 25)]
    assert panel.rows(sql, "2") == [("unknown", "male", 22)]


def test_an_undecidable_interview_and_a_person_never_seen_are_listed(panel):
    problems = panel.rows("select person_id, problem, message from input_problems where person_id in ('2', '3')")
    assert {("2", "state_not_seen"), ("3", "missing_covariate")} <= {row[:2] for row in problems}
    assert any("panel.dta wave 13 row 2" in message for *_, message in problems)
    assert panel.value("select count(*) from premiums where basis = 'discrimination_free'") > 400


def test_five_states_from_limitations_and_chronic_illness(tmp_path):
    (tmp_path / "visits.csv").write_text(
        "person_id,age,adl,heart,diabetes\n1,60,0,no,no\n1,62,0,Yes,\n1,64,3,no,no\n1,66,2,no,yes\n1,68,0,no,\n"
    )
    ill = 'heart == "yes" or diabetes == "yes"'
    rules = [
        {"state": "ill_disabled", "when": f"adl >= 2 and ({ill})"},
        {"state": "disabled", "when": "adl >= 2"},
        {"state": "ill", "when": ill},
        {"state": "healthy"},
    ]
    study = study_of(
        inputs={"people": {"path": "visits.csv"}, "observations": {"path": "visits.csv", "state_rules": rules}},
        transitions={"healthy": ["ill", "disabled", "ill_disabled", "dead"]},
    )
    rows = pl.from_arrow(stage_observations(study, Tables(tmp_path))).drop_nulls("source_row")
    assert rows["state"].to_list() == ["healthy", "ill", "disabled", "ill_disabled", None]
