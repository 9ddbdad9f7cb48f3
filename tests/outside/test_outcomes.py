"""Sufficiency and separation."""

import numpy as np
import polars as pl
import pytest
from fairterm.reporting import disclosure
from fairterm.reporting.blocks import Figure
from fairterm.reporting.sections.outcomes import outcomes
from fairterm.reporting.source import Source
from fairterm.reporting.suppression import shown_buyers, shown_outcomes

from tests.support.builds import HISTORIES, study_of
from tests.support.models import Models

BY_GROUP = {"protected": {"attribute": "race", "reference": "white"}}


def row(models, metric, level="all"):
    return models["outcome_metrics"].filter(metric=metric, level=level, protected_group="black").row(0, named=True)


def test_a_surcharge_shows_in_both_criteria_and_small_cells_stay_inside(tmp_path):
    random, count = np.random.default_rng(1), 6000
    race = np.append(random.choice(["white", "black"], count - 5), ["few"] * 5)
    risk, years = random.lognormal(-1, 0.2, count), random.uniform(0.2, 1, count) * (1 + (race == "black"))
    frame = pl.DataFrame(
        {
            "race": race,
            "price": risk * (1 + 0.25 * (race == "black")),
            "claims": random.poisson(risk * years),
            "years": years,
        }
    )
    inputs = {"prices": {"path": "prices.csv", "columns": {"outcome": "claims", "exposure": "years"}}}
    models = Models(tmp_path, BY_GROUP | {"inputs": inputs}, prices=frame)
    for metric, truth in (("outcome_ratio", 0.8), ("price_ratio", 1.25)):
        found = row(models, metric)
        assert found["lower"] < truth < found["upper"]
        assert found["p_value"] < 0.05
    black = frame.filter(race="black")
    assert row(models, "outcome_rate")["value"] == pytest.approx(black["claims"].sum() / black["years"].sum())
    assert row(models, "mean_price", "none")["value"] == pytest.approx(black.filter(claims=0)["price"].mean())
    assert models["outcome_metrics"].filter(protected_group="few")["value"].count() == 0

    models.relation("fairness_groups")
    source = Source(models.database)
    study = study_of(inputs=inputs, transitions=None, **BY_GROUP)
    vars(source).update(tables=["outcome_metrics"], study=study)
    assert sum(isinstance(each, Figure) for each in outcomes(source)) == 2
    models.relation("fairness_metrics_by_age")
    source.database.register("shown_buyers", shown_buyers(source))
    source.database.register("shown_outcomes", shown_outcomes(source))
    # With the other two groups, the total would give the small one.
    assert set(source(disclosure.RULES["outcome_metrics"].query("outcome_metrics"))["protected_group"]) == {"white"}


def test_a_column_that_is_only_called_outcome_is_not_read(tmp_path):
    frame = pl.DataFrame(
        {"race": ["white", "black"] * 20, "price": range(1, 41), "outcome": "sold", "exposure": "high"}
    )
    models = Models(tmp_path, BY_GROUP | {"inputs": {"prices": {"path": "prices.csv"}}}, prices=frame)
    assert models["included_prices"].select(pl.len(), pl.col("outcome").count()).row(0) == (40, 0)


def test_older_entry_and_longer_follow_up_make_no_gap(tmp_path):
    random, count = np.random.default_rng(2), 4000
    is_black, score = random.random(count) < 0.4, random.normal(size=count)
    start = random.integers(55, 70, count) + 6.0 * is_black
    death = np.log(np.exp(0.08 * start) + 0.08 * random.exponential(size=count) / (2e-4 * np.exp(0.5 * score))) / 0.08
    end = np.minimum(death, start + random.uniform(1, 8, count) * (1 + is_black))
    people = pl.DataFrame({"person_id": range(count), "race": np.where(is_black, "black", "white"), "score": score})
    spells = people.select("person_id", from_state=pl.lit("alive"), start_age=start, end_age=end)
    spells = spells.with_columns(to_state=pl.when(pl.Series(end == death)).then(pl.lit("dead")))
    settings = {
        "inputs": HISTORIES,
        "transitions": {"alive": ["dead"]},
        "rates": {"formula": "age + score"},
        "bases": {"blind": {"method": "unaware"}},
        "products": {"term": {"death_benefit": 1, "term": 10, "interest": 0.03}},
        "valuation": {"draws": 0},
        "audit": {"holdout": 0},
    }
    models = Models(tmp_path, settings | BY_GROUP, people=people, spells=spells)
    assert (end == death)[is_black].mean() > 2 * (end == death)[~is_black].mean()
    for metric in ("outcome_ratio", "price_ratio"):
        found = row(models, metric)
        assert 0.7 < found["lower"] < 1 < found["upper"] < 1.4


def test_policies_are_judged_under_every_basis(tmp_path):
    random, count = np.random.default_rng(3), 3000
    is_black, score = random.random(count) < 0.4, random.normal(size=count)
    claims = random.poisson(0.4 * np.exp(0.3 * score) * (1 + 0.5 * is_black))
    policies = pl.DataFrame({"race": np.where(is_black, "black", "white"), "score": score, "response": claims})
    settings = {"inputs": {"policies": {"path": "policies.csv"}}, "claims": {"formula": "score"}}
    found = Models(tmp_path, settings | BY_GROUP, policies=policies)["outcome_metrics"]
    found = found.filter(metric="outcome_ratio", level="all", protected_group="black")
    for basis, truth in (("best_estimate", 1), ("unaware", 1.5)):
        lower, upper = found.filter(basis=basis)["lower", "upper"].row(0)
        assert truth - 0.35 < lower < truth < upper < truth + 0.35
