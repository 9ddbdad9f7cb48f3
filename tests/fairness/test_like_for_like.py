"""Proxy discrimination and the cost of fairness are measured against a best estimate that is fitted alike."""

import numpy as np
import polars as pl
import pytest
from fairterm.audit.like_for_like import comparisons
from fairterm.reporting.sections import summary

from tests.support.builds import study_of
from tests.support.models import Models

BEST, NEURAL = {"method": "best_estimate"}, {"estimator": "neural"}
CURVE = {"formula": "age + poly(pressure, 2)"}


def compared(bases):
    return comparisons(study_of(protected={"attribute": "sex"}, rates={"formula": "age + x"}, bases=bases), "people")


@pytest.mark.parametrize(
    ("settings", "best_estimate"),
    [
        ({"method": "unaware"}, "best"),
        ({"method": "transport", "formula": "x + age"}, "best"),
        ({"method": "price_parity", "strength": 0.5, "rebalance": True}, "best"),
        ({"method": "discrimination_free"}, "best"),
        ({"method": "discrimination_free", "interactions": ["age"]}, "it"),
        ({"method": "discrimination_free", **NEURAL}, "it"),
        ({"method": "unaware", "estimator": "multi_task"}, "it"),
        ({**BEST, "formula": "age"}, "it"),
        ({"method": "unaware", "formula": "age"}, None),
        ({"method": "unaware", "overrides": {"healthy": {"dead": "age"}}}, None),
        ({"method": "unaware", "offset": "best"}, None),
        ({"method": "unaware", **NEURAL}, None),
        ({"method": "adversarial"}, None),
        ({"method": "given", "published": "three_state_static"}, None),
    ],
)
def test_a_basis_meets_only_a_best_estimate_of_its_own_kind(settings, best_estimate):
    found = compared({"best": BEST, "it": settings})["it"]
    assert found.best_estimate == best_estimate
    assert (found.not_comparable is None) == (best_estimate is not None)


def test_two_networks_are_compared_in_accuracy_but_not_for_proxies():
    bases = {"best": BEST, "network": BEST | NEURAL, "blind": {"method": "adversarial"}}
    found = compared(bases | {"fair": {"method": "discrimination_free", **NEURAL}})
    assert (found["blind"].best_estimate, found["blind"].shows_proxies) == ("network", False)
    assert (found["fair"].best_estimate, found["fair"].shows_proxies) == ("network", True)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """Risk is U-shaped in pressure, and sex is independent of everything."""
    random, count = np.random.default_rng(1), 3000
    pressure, ages = random.normal(size=count), random.uniform(50, 70, count)
    years = random.exponential(1 / np.exp(-3.5 + 0.05 * (ages - 60) + 0.5 * np.minimum(pressure**2, 5)))
    lives = pl.DataFrame(
        {
            "person_id": np.arange(count),
            "sex": random.choice(["f", "m"], count),
            "pressure": pressure,
            "from_state": "alive",
            "to_state": np.where(years < 8, "dead", ""),
            "start_age": ages,
            "end_age": ages + years.clip(0.01, 8),
        }
    )
    study = {
        "inputs": {"people": {"path": "lives.csv"}, "spells": {"path": "lives.csv"}},
        "transitions": {"alive": ["dead"]},
        "protected": {"attribute": "sex"},
        "rates": {"formula": "age + pressure"},
        "bases": {
            "best": BEST,
            "unaware": {"method": "unaware"},
            "fair_curve": {"method": "discrimination_free", **CURVE},
            "unaware_curve": {"method": "unaware", **CURVE},
            "lone": {"method": "unaware", "formula": "age + abs(pressure)"},
            "other_best": {**BEST, "formula": "age + I(pressure**2)"},
            "other_fair": {"method": "discrimination_free", "formula": "age + I(pressure**2)"},
        },
        "audit": {"replicates": 50},
        "products": {"life": {"death_benefit": 1000, "interest": 0.03, "term": 10}},
    }
    return Models(tmp_path_factory.mktemp("u_shape"), study, lives=lives)


@pytest.fixture(scope="module")
def frontier(models):
    return {row["basis"]: row for row in models["frontier"].to_dicts()}


def test_a_better_formula_is_neither_proxy_discrimination_nor_a_cost_of_fairness(frontier):
    assert frontier["unaware"]["held_out_deviance"] - frontier["fair_curve"]["held_out_deviance"] > 0.1
    for name in ("unaware", "fair_curve", "unaware_curve", "other_fair"):
        assert frontier[name]["proxy_discrimination"] < 0.01
        assert abs(frontier[name]["excess_deviance"]) < 0.01
        assert frontier[name]["not_comparable"] is None
    assert frontier["unaware_curve"]["compared_with"] == "fair_curve"


def test_the_cost_and_the_distance_by_hand(models, frontier):
    prices = models["premiums"].pivot("basis", index="person_id", values="single_premium")
    for name, best in (("unaware", "best"), ("other_fair", "other_best")):
        own = frontier[name]
        assert own["excess_deviance"] == pytest.approx(own["held_out_deviance"] - frontier[best]["held_out_deviance"])
        distance = (prices[name] - prices[best]).abs().sum() / prices[best].sum()
        assert own["distance_from_best_estimate"] == pytest.approx(distance)


def test_without_a_like_best_estimate_the_figures_are_null_and_say_why(models, frontier):
    lone = frontier["lone"]
    figures = ["proxy_discrimination", "excess_deviance", "excess_error", "distance_from_best_estimate"]
    assert [lone[name] for name in figures] == [None] * 4 and lone["held_out_deviance"] > 0
    assert "method: best_estimate" in lone["not_comparable"]
    assert models["fairness_metrics"].filter(basis="lone", metric="proxy_discrimination")["value"].to_list() == [None]
    (said,) = summary.not_comparable(models["frontier"])
    assert "lone" in said and "not comparable" in said
