"""Trees in the dbt models: on cells, on clocks and changing covariates, and what is refused before any fit."""

import sys

import numpy as np
import polars as pl
import pytest
from fairterm.basis.basis import Basis
from fairterm.basis.trees import Boosted
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.findings import Findings
from fairterm.estimation.boosting.rows import Pooled
from fairterm.estimation.checks import unfitted_bases

from tests.support.builds import HISTORIES, study_of
from tests.support.models import Models
from tests.support.portfolios import OBSERVED, PROXY_FORMULA, Portfolio, as_people, fit, plan_of

TREES = {"method": "unaware", "estimator": "trees"}
FAIR = TREES | {"method": "discrimination_free"}
DEATH = ("alive", "dead")


def stored(models, name):
    return Basis.from_json(models["fitted_bases"].filter(basis=name, variant="main")["definition"].item())


def test_cells_with_two_combinations_of_covariates_and_a_trend(tmp_path):
    cells = pl.DataFrame({"sex": ["f", "m"], "exposure": 5000.0})
    for name, values in {"age": range(20, 80), "year": range(2000, 2015)}.items():
        cells = cells.join(pl.DataFrame({name: values}), how="cross")
    hump = 0.8 * (pl.col("sex") == "m") * (-(((pl.col("age") - 30) / 10) ** 2)).exp()
    trend = -0.03 * (pl.col("year") - 2007).clip(upper_bound=0)
    means = cells.select(5000 * (-7 + 0.05 * pl.col("age") + hump + trend).exp()).to_series()
    cells = cells.with_columns(events=np.random.default_rng(1).poisson(means))
    settings = {
        "inputs": {"cells": {"path": "cells.csv"}},
        "transitions": {"alive": ["dead"]},
        "rates": {"formula": "age + year + sex"},
        "bases": {"trees": TREES, "glm": {"method": "unaware"}},
    }
    people = as_people(pl.DataFrame({"sex": ["f", "m"]})).covariates

    def log_rates(basis):
        clock = Covariates.of_clock(np.array([30, 60, 60, 60]), np.array([2010, 2010, 2014, 2040]))
        return np.log([basis.schedules([DEATH], people, clock)[0](cell, slice(None)) for cell in range(4)])

    models = Models(tmp_path / "first", settings, cells=cells)
    trees, glm = (log_rates(stored(models, name)) for name in ("trees", "glm"))
    assert np.diff(trees[:2]).ravel() == pytest.approx([0.8, 0], abs=0.12)
    assert trees[3] - trees[2] == pytest.approx(glm[3] - glm[2])
    assert models["tree_fits"].select("basis", pl.col("trees") > 0).rows() == [("trees", True)]
    assert set(models["coefficients"]["basis"]) == {"glm"}
    reversed_ = Models(tmp_path / "second", settings, cells=cells.reverse())
    assert log_rates(stored(reversed_, "trees")) == pytest.approx(trees, abs=1e-6)


def test_changing_covariates_on_a_clock_with_each_person_in_one_fold(tmp_path, monkeypatch):
    random, count, splits = np.random.default_rng(1), 4000, []
    scores = random.integers(-2, 3, (2, count))
    # The score changes after a year. It is harmful at both ends in the second year, and not at all in the first.
    waits = random.exponential(1 / (0.2 * np.exp([0 * scores[0], 0.4 * scores[1] ** 2])))
    spells = pl.concat(
        pl.DataFrame({"person_id": range(count), "score": scores[year], "end_age": 60 + year + waits[year].clip(max=1)})
        .with_columns(start_age=60.0 + year, from_state=pl.lit("alive"))
        .with_columns(to_state=pl.when(pl.Series(waits[year] < 1)).then(pl.lit("dead")))
        .filter(pl.Series(waits[0] >= year))
        for year in range(2)
    )
    settings = {
        "inputs": HISTORIES,
        "transitions": {"alive": ["dead"]},
        "clocks": {"policy_year": {"last": 2}},
        "rates": {"formula": "score + C(policy_year)", "changing": ["score"]},
        "bases": {"trees": TREES},
    }
    pool = Pooled.of
    monkeypatch.setattr(Pooled, "of", lambda data, *rest: splits.append((data, pool(data, *rest))) or splits[-1][1])
    basis = stored(Models(tmp_path, settings, people=pl.DataFrame({"person_id": range(count)}), spells=spells), "trees")
    clock = basis.clock.cells({"age": np.array([60, 61]), "policy_year": np.array([1, 2])})
    (rates,) = basis.schedules([DEATH], as_people(pl.DataFrame({"score": [0, 2]})).covariates, clock)
    assert np.diff(np.log([rates(cell, slice(None)) for cell in range(2)])).ravel() == pytest.approx([0, 1.6], abs=0.35)
    data, pooled = splits[0]
    folds = pl.DataFrame({"person": data.people.ids[data.rows.person], "fold": pooled.folds[pooled.of_rows]})
    assert len(data.people) > count == folds.n_unique()


def test_a_claim_is_valued_on_trees_by_time_in_state(tmp_path):
    random, count = np.random.default_rng(1), 4000
    x = random.integers(-2, 3, count)
    early, late = 0.5 * np.exp(0.4 * x**2), 0.5
    first = random.exponential(1 / early)
    length = np.where(first < 0.5, first, 0.5 + random.exponential(1 / late, count))
    people = pl.DataFrame({"person_id": range(count), "x": x})
    spells = people.select("person_id", from_state=pl.lit("claim"), to_state=pl.lit("ended"), start_age=50.0)
    cover = {"benefits": {"claim": 1}, "claim_states": ["claim"], "frequency": "continuous", "term": 2, "interest": 0}
    settings = {
        "inputs": HISTORIES,
        "transitions": {"claim": ["ended"]},
        "clocks": {"time_in_state": {"unit": "months", "bands": [6]}},
        "rates": {"formula": "age + x + C(time_in_state)"},
        "bases": {"trees": TREES},
        "products": {"claim": cover},
    }
    models = Models(tmp_path, settings, people=people, spells=spells.with_columns(end_age=50 + length))
    premiums = models["premiums"].sort(pl.col("person_id").cast(int))["single_premium"].to_numpy()
    truth = -np.expm1(-early / 2) / early - np.exp(-early / 2) * np.expm1(-late * 1.5) / late
    assert premiums == pytest.approx(truth, rel=0.12)


@pytest.fixture(scope="module")
def portfolio():
    return Portfolio.with_strong_proxies(600, 1)


def stated(basis, formula=PROXY_FORMULA, **settings):
    bases = {"own": basis, "table": {"method": "unaware", "formula": "age"}}
    return study_of(**{"protected": {"attribute": "race"}, "rates": {"formula": formula}, "bases": bases} | settings)


def stops(study, experience):
    findings = Findings()
    unfitted_bases(plan_of(study, experience), 0, findings)
    return " ".join(each.message for each in findings.problems if each.action != "noted")


def monotone(name, **more):
    return TREES | {"trees": {"monotone": {name: "increasing"}}} | more


@pytest.mark.parametrize(
    ("basis", "message", "remedied"),
    [
        (monotone("x1", formula="bs(x1, df=4)"), "Write the one term", monotone("x1", formula="x1")),
        (monotone("x1", formula="I(-x1)"), "s(", monotone("x1", formula="s(x1, monotone='increasing')")),
        (monotone("income", formula="log(income)*area"), "log(", monotone("income", formula="log(income) + area")),
        (monotone("age", **FAIR, interactions=["age"]), "`interactions`", monotone("age", **FAIR)),
        (monotone("area"), "has labels", TREES),
        (monotone("age", offset="table"), "the offset 'table' depends on 'age'", monotone("x1", offset="table")),
        (monotone("x1", method="transport"), "under `keep`", monotone("x1", method="transport", keep=["x1"])),
    ],
)
def test_a_rate_that_cannot_be_kept_monotone_is_refused(portfolio, basis, message, remedied):
    experience = portfolio.experience()
    assert message in stops(stated(basis), experience)
    assert not stops(stated(remedied), experience)
    assert fit(stated(remedied), experience)["own"].model.part(Boosted)


def test_uncertain_groups_and_the_panel_likelihood_are_refused(portfolio):
    partly = portfolio.recorded(np.random.default_rng(1), missing=0.2).experience()
    assert "Set `attribute_fit: complete_cases`" in stops(stated(FAIR), partly)
    with pytest.raises(InputError, match="needs known groups"):
        fit(stated(FAIR), partly)
    assert fit(stated(FAIR | {"attribute_fit": "complete_cases"}), partly)["own"].model.part(Boosted)
    panel = stated(TREES, inputs=OBSERVED, rates={"likelihood": "panel"})
    assert "Set `rates.likelihood: midpoint`" in stops(panel, portfolio.panel())


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (TREES | {"method": "adversarial"}, "must be neural"),
        (TREES | {"frailty": True}, "only with the estimator glm"),
        ({"method": "unaware", "trees": {"depth": 3}}, "Set `estimator: trees`"),
        (monotone("incme"), "'incme' is not one of"),
        (TREES | {"trees": {"monotone_overrides": {"dead": {"healthy": {}}}}}, "not one of the transitions"),
    ],
)
def test_settings_that_do_not_suit_are_refused_when_read(basis, message):
    with pytest.raises(InputError, match=message):
        stated(basis)


def test_a_missing_system_library_gets_a_plain_message(portfolio, tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text("raise OSError('libgomp.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lightgbm", raising=False)
    assert "apt-get install libgomp1" in stops(stated(TREES), portfolio.experience())
    assert not stops(stated({"method": "unaware"}), portfolio.experience())


def test_without_torch_only_a_network_is_refused(portfolio, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "needs torch" in stops(stated({"method": "unaware", "estimator": "neural"}), portfolio.experience())
    assert not stops(stated({"method": "unaware"}), portfolio.experience())
