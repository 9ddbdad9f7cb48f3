"""Outside prices that stand alone."""

import numpy as np
import polars as pl
import pytest
from fairlearn.metrics import MetricFrame, demographic_parity_ratio, mean_prediction, selection_rate
from fairterm.core.errors import InputError

from tests.support.builds import study_of
from tests.support.models import Models
from tests.support.tariffs import PRICES, tariff

FRAME = tariff(np.random.default_rng(1), 2000)["race", "score", "price"].with_row_index("person_id")
BY_RACE = {"inputs": PRICES["inputs"], "protected": {"attribute": "race", "reference": "white"}}


def values(models, metric, **filters):
    return dict(models["fairness_metrics"].filter(metric=metric, **filters)["protected_group", "value"].rows())


def test_the_plain_measures_are_fairlearns(tmp_path):
    weights = np.random.default_rng(2).uniform(0.5, 2, len(FRAME))
    models = Models(
        tmp_path, BY_RACE | {"audit": {"cutoffs": {"outside": 1000}}}, prices=FRAME.with_columns(weight=weights)
    )
    prices, races = FRAME["price"].to_numpy(), FRAME["race"].to_numpy()
    shared = {"y_true": prices, "sensitive_features": races, "sample_params": {"sample_weight": weights}}
    means = MetricFrame(metrics=mean_prediction, y_pred=prices, **shared).by_group
    above = MetricFrame(metrics=selection_rate, y_pred=prices > 1000, **shared).by_group
    assert values(models, "mean_premium") == pytest.approx(means.to_dict())
    assert values(models, "mean_ratio") == pytest.approx((means / means["white"]).to_dict())
    assert values(models, "share_above_cutoff") == pytest.approx(above.to_dict())
    pair = races != "other"
    favoured = prices[pair] <= 1000
    ratio = demographic_parity_ratio(favoured, favoured, sensitive_features=races[pair], sample_weight=weights[pair])
    assert values(models, "adverse_impact_ratio")["black"] == pytest.approx(ratio)


def test_each_basis_and_product_is_audited_on_its_own_rows_and_limited(tmp_path):
    parts = {("old", "car"): FRAME, ("new", "car"): FRAME.head(900), ("new", "home"): FRAME.tail(700)}
    rows = pl.concat(
        each.with_columns(basis=pl.lit(basis), product=pl.lit(product)) for (basis, product), each in parts.items()
    )
    limits = {
        "of_new": {"metric": "mean_ratio", "max": 1.01, "bases": "new", "groups": "black"},
        "misspelt": {"metric": "mean_ratio", "max": 2, "products": "cra"},
    }
    settings = BY_RACE | {"audit": {"controls": ["score"], "limits": limits}}
    models = Models(tmp_path, settings, prices=rows.with_columns(issue_age=30 + pl.col("person_id") % 20))
    for (basis, product), own in parts.items():
        means = dict(own.group_by("race").agg(pl.col("price").mean()).rows())
        assert values(models, "mean_premium", basis=basis, product=product) == pytest.approx(means)
    assert sorted(models["limit_checks"]["limit_name", "product", "status"].rows()) == [
        ("misspelt", "cra", "not_measured"),
        ("of_new", "car", "breached"),
        ("of_new", "home", "breached"),
    ]
    assert set(models["fairness_metrics_by_age"]["age_band"]) == {"30-39", "40-49"}
    assert models["proxies"]["product"].to_list() == ["car", "home"]
    assert models["input_rows"]["rows_in", "rows_used"].row(0) == (3600, 3600)
    assert models["protected_groups"]["people_to_price"].sum() == 2000


def test_faulty_rows_are_named_and_left_out(tmp_path):
    faulty = pl.DataFrame(
        {"person_id": [5, 9001, 9002, 9003], "race": "white", "price": [1.0, 0, -5, None]}, strict=False
    )
    models = Models(tmp_path, BY_RACE, prices=pl.concat([FRAME, faulty], how="diagonal_relaxed"))
    assert sorted(models["input_problems"]["person_id", "problem"].rows()) == [
        ("5", "repeated_person"),
        ("9001", "bad_price"),
        ("9002", "bad_price"),
        ("9003", "missing_price"),
    ]
    assert models["fairness_groups"]["people"].sum() == 1999
    assert models.failures("input_rows_add_up") == []


def test_a_control_that_repeats_the_attribute_stops_the_build(tmp_path):
    rows = FRAME.with_columns(code=pl.col("race").str.slice(0, 1))
    problems = Models(tmp_path, BY_RACE | {"audit": {"controls": ["code"]}}, prices=rows)["input_problems"]
    assert problems["record", "problem", "action"].rows() == [("code", "copy_of_attribute", "stopped")]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "name the attribute"),
        ({"protected": {"attribute": "race", "probabilities": {"a": "p"}}}, "two or more"),
        ({"protected": {"attribute": "race", "probabilities": {"a": "p", "b": "q"}, "reference": "c"}}, "'c' is not"),
        (
            {"protected": {"attribute": "race", "probabilities": {"a": "p", "b": "q"}}, "audit": {"controls": ["P"]}},
            "stands for the protected attribute",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        study_of(**PRICES, **settings)


def test_a_control_that_may_be_a_code_and_the_favourable_labels_are_noted(tmp_path):
    rows = FRAME.with_columns(
        area=pl.col("person_id") % 40, outcome=np.resize(["yes", "yes", "no", "no - credit"], 2000)
    )
    settings = BY_RACE | {
        "inputs": {"decisions": {"path": "prices.csv"}},
        "outside": {"decisions": {"cover": {"column": "outcome", "adverse": "no"}}},
        "audit": {"controls": ["area", "score"]},
    }
    notes = dict(Models(tmp_path, settings, prices=rows)["input_problems"]["record", "message"].rows())
    assert "types: {area: category}" in notes["area"] and "score" not in notes
    assert "'yes' (1,000), 'no - credit' (500)" in notes["cover"]
