"""Covariates that were not known at entry, protected ones without an audit, and rows that tie on first_by."""

import numpy as np
import polars as pl
import pytest
from fairterm.audit.hindsight import Outcomes, hindsight
from fairterm.audit.likely_protected import protected_kind
from fairterm.core.covariates import column_of

from tests.support.models import Models

BOTH = {"people": {"path": "lives.csv"}, "spells": {"path": "lives.csv"}}


def cohort(seed, count=600, level=0.03, effect=1.5):
    """People enter over ten years, and are followed until 2015. `score` and `ill` are very strong predictors."""
    random = np.random.default_rng(seed)
    age, entered = random.uniform(40, 80, count), random.uniform(2000, 2010, count)
    score, ill = random.normal(size=count), random.random(count) < 0.2
    life = random.exponential(1 / (level * np.exp(effect * score + 0.08 * (age - 60)) * 10.0**ill))
    length, died = np.minimum(life, 2015 - entered), life < 2015 - entered
    honest = {"score": score, "ill": ill * 1, "entered": entered, "born": np.floor(entered - age)}
    honest |= {"income": random.integers(10_000, 200_000, count), "region": random.choice(list("abcde"), count)}
    later = {
        "days": np.round(length * 365.25),
        "whole_years": np.floor(length),
        "log_time": -np.log(length),
        "reached": np.floor(age + length),
        "last_year": np.floor(entered + length),
        "long": np.where(length > 2, "long", "short"),
        "flag": died * 1,
        "paid": died * random.gamma(2, 1000, count),
        "cause": np.where(died, random.choice(["heart", "cancer"], count), "none"),
        "of_cancer": (died & (random.random(count) < 0.5)) * 1,
        "row": np.arange(1, count + 1),
    }
    frame = pl.DataFrame(honest | later | {"start_age": age, "end_age": age + length, "died": died})
    return frame, list(honest), list(later), Outcomes({"death": died}, length, [age, entered - age])


@pytest.mark.parametrize("count", [30, 200, 20_000])
@pytest.mark.parametrize("level", [0.001, 0.03, 0.5])
def test_strong_honest_predictors_raise_no_alarm(count, level):
    for seed in range(2 if count > 1000 else 10):
        frame, honest, _, outcomes = cohort(seed, count, level)
        assert [name for name in honest if hindsight(column_of(frame[name]), outcomes)] == []


@pytest.mark.parametrize("seed", range(3))
def test_every_form_of_hindsight_is_found(seed):
    frame, _, later, outcomes = cohort(seed, 1500, effect=0.5)
    assert [name for name in later if not hindsight(column_of(frame[name]), outcomes)] == []


def test_a_check_warns_of_hindsight_of_no_audit_and_of_unconfirmed_guesses(tmp_path):
    lives = cohort(1)[0].with_columns(
        person_id="row", from_state=pl.lit("alive"), to_state=pl.when("died").then(pl.lit("dead")), male="ill"
    )
    settings = {
        "inputs": BOTH,
        "transitions": {"alive": ["dead"]},
        "rates": {"formula": "age + score + male + log1p(days) + row"},
        "unconfirmed": {"transitions": "The event may be a lapse."},
    }
    problems = Models(tmp_path, settings, lives=lives)["input_problems"]
    assert sorted(problems.select("problem", "record", "action").rows()) == [
        ("no_audit", "protected", "noted"),
        ("outcome_in_formula", "days", "noted"),
        ("outcome_in_formula", "row", "noted"),
        ("unconfirmed", "transitions", "noted"),
    ]
    assert "'male'" in problems.filter(problem="no_audit")["message"].item()


def test_rows_that_tie_on_first_by_are_not_told_to_set_it(tmp_path):
    rows = "person_id,from_state,to_state,start_age,end_age,x,year_seen\n1,alive,,50,51,1,9\n1,alive,dead,51,52,2,9\n"
    inputs = BOTH | {"people": {"path": "lives.csv", "first_by": "year_seen"}}
    settings = {"inputs": inputs, "transitions": {"alive": ["dead"]}, "rates": {"formula": "x"}}
    problems = Models(tmp_path, settings, lives=rows)["record_problems"]
    assert problems["problem"].to_list() == ["tied_rows"]
    assert "tie on first_by" in problems["explanation"].item()


@pytest.mark.parametrize(
    ("name", "labels", "kind"),
    [
        ("is_female", [], "sex"),
        ("DrivGender", [], "sex"),
        ("x1", ["M", "F"], "sex"),
        ("group", ["White", "Black", "Other"], "race"),
        ("area", list("ABCDEFM"), None),
        ("white_blood_cells", [], None),
        ("sussex", [], None),
    ],
)
def test_a_protected_column_is_known_by_its_name_or_its_labels(name, labels, kind):
    assert protected_kind(name, labels) == kind
