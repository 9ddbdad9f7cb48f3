"""Actual against expected by amount."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2

from tests.support.models import Models

RATE = 0.02


def lives(count, seed, true_ratio=0.8, spread=1.0):
    random = np.random.default_rng(seed)
    lifetime = random.exponential(1 / (true_ratio * RATE), count)
    return pl.DataFrame(
        {
            "person_id": np.arange(count),
            "from_state": "alive",
            "to_state": pl.Series(np.where(lifetime < 5, "dead", "")),
            "start_age": 60.0,
            "end_age": 60 + np.minimum(lifetime, 5),
            "face": np.round(1e5 * random.lognormal(0, spread, count)),
        }
    )


def models_of(folder, frame, **settings):
    table = pl.DataFrame({"from_state": "alive", "to_state": "dead", "age": range(60, 66), "rate": RATE})
    study = {
        "inputs": {"people": {"path": "lives.csv"}, "spells": {"path": "lives.csv"}},
        "transitions": {"alive": ["dead"]},
        "experience": {"amount": "face"},
        "bases": {"table": {"method": "given", "rates": {"path": "table.csv"}}},
    }
    return Models(folder, study | settings, lives=frame, table=table)


def overall(models):
    return models["actual_vs_expected"].filter(dimension="overall").row(0, named=True)


def test_figures_by_amount_are_those_worked_by_hand(tmp_path):
    frame = lives(2000, seed=1).with_columns(face=pl.when(pl.col("person_id") > 9).then("face"))
    models = models_of(tmp_path, frame)
    known = frame.drop_nulls("face")
    face, expected = known["face"].to_numpy(), RATE * (known["end_age"].to_numpy() - 60)
    actual = face @ (known["to_state"] == "dead").to_numpy()
    ratio = actual / (face @ expected)
    # The Society of Actuaries' limited fluctuation by amount, and exact Poisson bounds for as much information.
    error = np.sqrt(ratio * face**2 @ expected) / (face @ expected)
    events = (ratio / error) ** 2
    row = overall(models)
    assert row["actual_by_amount"] == actual and row["ratio_by_amount"] == pytest.approx(ratio)
    assert row["credibility_by_amount"] == pytest.approx(0.05 * ratio / (1.6448536 * error))
    assert row["lower_by_amount"] == pytest.approx(ratio * chi2.ppf(0.025, 2 * events) / 2 / events, rel=1e-3)
    assert row["upper_by_amount"] == pytest.approx(ratio * chi2.ppf(0.975, 2 * events + 2) / 2 / events, rel=1e-3)
    assert row["actual"] == (frame["to_state"] == "dead").sum()
    assert "(and 9 more)" in models["input_problems"].filter(problem="unknown_amount")["message"].item()


def test_equal_amounts_give_the_figures_by_count_and_none_give_null(tmp_path):
    frame = lives(500, seed=2, spread=0)
    row, without = overall(models_of(tmp_path, frame)), overall(models_of(tmp_path, frame, experience={}))
    for name in ("ratio", "lower", "upper", "credibility"):
        assert row[f"{name}_by_amount"] == pytest.approx(row[name]) == without[name]
        assert without[f"{name}_by_amount"] is None


@pytest.mark.parametrize(("face", "cause"), [(-9, "negative for person '0'"), ("large", "holds labels")])
def test_an_amount_that_is_none_stops_the_build(tmp_path, face, cause):
    problems = models_of(tmp_path, lives(100, seed=3).with_columns(face=pl.lit(face)))["input_problems"]
    assert cause in problems.filter(problem="bad_amount", action="stopped")["message"].item()
