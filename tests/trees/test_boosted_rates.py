"""Trees against LightGBM's own predictions, against known truths, and against what is promised of their shape."""

import subprocess
import sys

import lightgbm
import numpy as np
import polars as pl
import pytest
from fairterm.basis.basis import Basis
from fairterm.basis.encoder import terms_of
from fairterm.basis.plain import PlainRates
from fairterm.basis.tables import coefficient_table, statistics_table
from fairterm.basis.trees import Banded, Boosted
from fairterm.core.covariates import Covariates
from fairterm.core.errors import InputError
from fairterm.core.families import Family
from fairterm.core.labels import CLAIM
from fairterm.core.resources import limited
from fairterm.estimation.boosting.fitting import _forest
from fairterm.estimation.boosting.growing import Grower
from fairterm.estimation.boosting.rows import Pooled, Responses
from fairterm.formula.factors import Factor, Levels, Linear
from fairterm.study.trees import TreeSettings
from fairterm.valuation.uncertainty import why_no_interval

from tests.support.builds import study_of
from tests.support.portfolios import as_people, claims_study, experience_of, fit, policies_of, prices_of

DEATH = ("alive", "dead")
TREES = {"method": "unaware", "estimator": "trees"}
COVER = {"life": {"benefits": {"alive": 1}, "interest": 0.03}}


def lives(effect, count=6000, seed=1, bend=np.zeros_like):
    """Everyone is seen for up to ten whole years of age. `effect` is an expression of the log rate."""
    random = np.random.default_rng(seed)
    people = pl.DataFrame(
        {
            "person_id": [f"{each:05d}" for each in range(count)],
            "race": random.choice(["a", "b"], count),
            "kind": random.choice(["p", "q", "r"], count),
            "x": random.normal(size=count),
            "z": random.normal(size=count),
        }
    )
    ages = random.integers(50, 80, count)[:, None] + np.arange(10)
    log_rates = people.with_columns(own=effect)["own"].to_numpy()[:, None] - 2.8 + 0.05 * (ages - 70) + bend(ages)
    waits = random.exponential(np.exp(-log_rates))
    dies, year = (waits < 1).any(axis=1), (waits < 1).argmax(axis=1)
    spells = people.select(
        "person_id",
        from_state=pl.lit("alive"),
        to_state=pl.when(pl.Series(dies)).then(pl.lit("dead")),
        start_age=ages[:, 0] * 1.0,
        end_age=ages[:, 0] + np.where(dies, year + waits[np.arange(count), year], 10),
    )
    return people, spells


def seen(people, spells):
    return experience_of(people, spells, "race", [DEATH])


def study(bases, formula="age + x + z + kind", **rates):
    settings = {"transitions": {"alive": ["dead"]}, "protected": {"attribute": "race"}, "products": COVER}
    return study_of(rates={"formula": formula} | rates, bases=bases, **settings)


def log_rates(basis, ages, **columns):
    """By person and age."""
    frame = pl.DataFrame(columns)
    usual = {"issue_age": 65, "race": "a", "kind": "p", "x": 0.0, "z": 0.0}
    people = as_people(frame.with_columns(**{k: pl.lit(v) for k, v in usual.items() if k not in frame}), "race")
    (rates,) = basis.schedules([DEATH], people.covariates, Covariates.of_clock(np.array(ages)))
    return np.log([rates(cell, slice(None)) for cell in range(len(ages))]).T


def forest_of(basis):
    return basis.model.part(Boosted).forests[0]


X, IS_B = pl.col("x"), pl.col("race") == "b"
CURVED = 0.3 * (X**2).clip(upper_bound=5) + 0.3 * IS_B + 0.4 * IS_B * pl.col("z").abs()


@pytest.fixture(scope="module")
def curved():
    return lives(CURVED, bend=lambda ages: 0.08 * np.maximum(ages - 72, 0))


@pytest.fixture(scope="module")
def bases(curved):
    methods = ("best_estimate", "discrimination_free", "unaware", "price_parity")
    stated = {name: {"method": name, "estimator": "trees"} for name in methods} | {"glm": {"method": "unaware"}}
    return fit(study(stated), seen(*curved))


def test_stored_leaves_predict_as_lightgbm_does(monkeypatch):
    random, count, boosters = np.random.default_rng(0), 3000, []
    bands = random.integers(0, [6, 7, 5, 4], (count, 4))
    means = np.exp(np.sin(bands[:, 0] * bands[:, 1]) + np.cos(bands[:, 2] + bands[:, 1]) + (bands[:, 3] == 2))
    ones = np.ones(count)
    rows = Responses(Family(), random.poisson(means) * 1.0, ones, 0 * ones, ones)
    features = [
        Banded(factor=Factor(text="x", encoding=Linear()), knots=tuple(range(6))),
        Banded(factor=Factor(text="kind", encoding=Levels(levels=tuple("abcdefg")))),
        Banded(factor=Factor(text="age", encoding=Linear(), on_clock=True), knots=tuple(range(5))),
        Banded(factor=Factor(text="year", encoding=Linear(), on_clock=True), knots=tuple(range(4))),
    ]
    make = lightgbm.Booster
    monkeypatch.setattr(lightgbm, "Booster", lambda *given: boosters.append(make(*given)) or boosters[-1])
    pooled = Pooled(rows, bands.astype(np.float32), 0 * ones, ones, ones)
    forest = _forest(DEATH, features, Grower(pooled, features, {}, TreeSettings(depth=4), 1).grown(40))
    people = as_people(pl.DataFrame({"x": bands[:, 0], "kind": np.array(list("abcdefg"))[bands[:, 1]]}))
    (ours,) = forest.predictors(people.covariates, Covariates.of_clock(bands[:, 2], bands[:, 3]))
    assert len(forest.features) == 4
    assert ours.at(np.arange(count), slice(None)) == pytest.approx(boosters[0].predict(bands), abs=1e-12)


def test_trees_find_the_curve_and_the_bend_that_the_glm_misses(bases):
    x, ages = np.linspace(-2, 2, 9), np.arange(55, 86, 5)
    truth = 0.3 * x[:, None] ** 2 - 2.8 + 0.05 * (ages - 70) + 0.08 * np.maximum(ages - 72, 0)
    trees, glm = (np.std(log_rates(bases[name], ages, x=x) - truth) for name in ("best_estimate", "glm"))
    assert trees < 0.45 * glm


def test_the_methods_average_the_trees_of_the_groups(bases):
    columns = {"z": [-2.0, 0.0, 2.0], "x": [0.3, 1.0, -1.0]}
    by_group = np.exp([log_rates(bases["best_estimate"], [60, 80], race=[each] * 3, **columns) for each in "ab"])
    assert np.ptp(np.log(by_group[1] / by_group[0])) > 0.1
    mixed = np.tensordot(list(bases["discrimination_free"].model.weights.values()), by_group, 1)
    assert np.exp(log_rates(bases["discrimination_free"], [60, 80], **columns)) == pytest.approx(mixed)
    inner = bases["best_estimate"].with_model(bases["best_estimate"].model.inner)
    assert np.exp(log_rates(inner, [60, 80], race=["b"] * 3, **columns)) == pytest.approx(by_group[1])
    assert "race" not in bases["unaware"].variables + bases["discrimination_free"].variables
    assert forest_of(bases["price_parity"]) == forest_of(bases["unaware"])


def test_an_empty_table_is_priced_and_a_new_level_is_refused(bases):
    nobody = as_people(pl.DataFrame({"x": [0.0], "z": 0.0, "kind": "p"})).covariates[:0]
    (rates,) = bases["discrimination_free"].schedules([DEATH], nobody, Covariates.of_clock(np.array([60])))
    assert rates(0, slice(None)).shape == (0,)
    with pytest.raises(InputError, match="has the level 'new'"):
        log_rates(bases["unaware"], [60], kind=["new"])


def test_each_group_expects_the_events_that_it_had(bases, curved):
    experience = seen(*curved)
    rows, (rates,) = experience.at_risk[DEATH], bases["best_estimate"].rates_at_risk(experience)
    group = experience.people.groups.codes[rows.person]
    assert np.bincount(group, rates * rows.exposure) == pytest.approx(np.bincount(group, rows.events))


@pytest.mark.parametrize("closed", [lambda basis: basis, Basis.straightened])
def test_beyond_the_data_the_glm_sets_the_slope(bases, closed):
    for ages in ([30, 31, 50], [88, 89, 110]):
        trees, glm = (np.diff(log_rates(closed(bases[name]), ages, x=[-2.0, 1.0])) for name in ("unaware", "glm"))
        assert trees == pytest.approx(glm)


def test_premiums_fall_smoothly_with_the_issue_age(bases):
    frame = pl.DataFrame({"issue_age": range(50, 90)}).with_columns(
        x=1.0, z=0.0, kind=pl.lit("p"), issue_state=pl.lit("alive")
    )
    steps = np.diff(np.log(prices_of(study({"a": TREES}), bases["unaware"], as_people(frame))))
    assert (steps < 0).all()
    assert np.abs(np.diff(steps)).max() < 0.01


def test_a_straight_truth_keeps_the_glm():
    found = fit(study({"trees": TREES, "glm": {"method": "unaware"}}), seen(*lives(0.3 * X)))
    assert forest_of(found["trees"]).trees == 0
    assert log_rates(found["trees"], [60], x=[1.0]) == pytest.approx(log_rates(found["glm"], [60], x=[1.0]))


def test_the_fit_is_the_same_in_any_order_on_any_threads_and_at_any_scale_of_sampling_weights(curved):
    people, spells = curved
    people = people.with_columns(weight=1.5 + (X > 0))
    first = fit(study({"a": TREES}), seen(people, spells))["a"]
    with limited(1, None):
        other = people.sample(fraction=1, shuffle=True, seed=1).with_columns(pl.col("weight") * 1000.1)
        second = fit(study({"a": TREES}), seen(other, spells))["a"]
    assert forest_of(first).trees == forest_of(second).trees > 0
    columns = {"x": np.linspace(-3, 3, 20), "z": np.linspace(2, -2, 20)}
    assert log_rates(first, [55, 80], **columns) == pytest.approx(log_rates(second, [55, 80], **columns), abs=1e-6)


def test_a_frequency_weight_is_as_many_people(curved, monkeypatch):
    # Copies of a person fall in different folds, so both fits are given the same number of trees.
    monkeypatch.setattr("fairterm.estimation.boosting.fitting.ForestTask._gain", lambda *_: (1.0, 0.0))
    monkeypatch.setattr(Grower, "validated", lambda *_: (20, None))
    people, spells = curved
    twins = people.filter(pl.col("z") > 0)
    copied = [each.join(twins, "person_id", "semi").with_columns(pl.col("person_id") + "b") for each in curved]
    weighted = seen(people.with_columns(weight=1.0 + (pl.col("z") > 0)), spells)
    expanded = seen(*map(pl.concat, zip(curved, copied, strict=True)))
    first, second = (fit(study({"a": TREES}), each)["a"] for each in (weighted, expanded))
    assert log_rates(first, [55, 80], x=[-2.0, 0.5]) == pytest.approx(log_rates(second, [55, 80], x=[-2.0, 0.5]))


def test_a_monotone_rate_may_be_flatter_than_the_glm_but_never_turns():
    effect = 0.8 * X.clip(lower_bound=0) + 0.2 * (pl.col("z") ** 2).clip(upper_bound=4) + 0.1 * pl.col("z")
    experience = seen(*lives(effect, bend=lambda ages: -0.09 * np.minimum(ages - 62, 0)))
    monotone = {"x": "increasing", "z": "decreasing", "age": "increasing"}
    bound = {"method": "discrimination_free", "estimator": "trees", "trees": {"monotone": monotone}}
    found = fit(study({"bound": bound, "free": TREES}), experience)
    values, ages = np.linspace(-5, 5, 41), np.arange(30, 111)
    grid = {"x": np.repeat(values, 41), "z": np.tile(values, 41)}
    for basis, holds in ((found["bound"], True), (found["bound"].straightened(), True), (found["free"], False)):
        rates = log_rates(basis, ages, **grid).reshape(41, 41, -1)
        least = [(sign * np.diff(rates, axis=axis)).min() for axis, sign in enumerate([1, -1, 1])]
        assert (min(least) > -1e-12) == holds
    low, middle, high = log_rates(found["bound"], [70], x=[-2.0, 0.0, 2.0])[:, 0]
    assert middle - low < 0.3
    assert high - middle == pytest.approx(1.6, abs=0.3)


@pytest.mark.parametrize("estimator", ["trees", "neural"])
def test_under_transport_no_learner_finds_the_groups_in_the_moved_columns(estimator):
    people, spells = lives(0.8 * IS_B + 0.3 * (X**2).clip(upper_bound=5))
    chance = np.random.default_rng(5).random(len(people))
    people = people.with_columns(flag=(pl.Series(chance) < 0.3 + 0.4 * IS_B).cast(int))
    stated = {"method": "transport", "estimator": estimator}
    basis = fit(study({"a": stated}, "age + x + flag"), seen(people, spells))["a"]
    rates = np.exp(log_rates(basis, [70], **people.select("race", "x", "flag").to_dict()))[:, 0]
    is_b = (people["race"] == "b").to_numpy()
    assert rates[people["x"].abs() > 2].mean() > 2 * rates[people["x"].abs() < 1].mean()
    assert rates[is_b].mean() / rates[~is_b].mean() == pytest.approx(1, abs=0.06)


def test_trees_on_an_offset_are_factors_on_it(curved):
    stated = {"table": {"method": "unaware", "formula": "age"}, "own": TREES | {"offset": "table", "formula": "x"}}
    experience = seen(*curved)
    found = fit(study(stated), experience)
    factors = log_rates(found["own"], [60, 80], x=[0.0, 2.0]) - log_rates(found["table"], [60, 80], x=[0.0, 2.0])
    assert factors[:, 0] == pytest.approx(factors[:, 1])
    assert factors[1, 0] - factors[0, 0] == pytest.approx(1.2, abs=0.3)
    rows = experience.at_risk[DEATH]
    assert found["own"].rates_at_risk(experience)[0] @ rows.exposure == pytest.approx(rows.events.sum())


@pytest.mark.parametrize("family", ["poisson", "gamma", "tweedie", "binomial", "gaussian"])
def test_policies_of_every_family(family):
    random, count = np.random.default_rng(2), 6000
    age, exposure = random.integers(18, 80, count), random.uniform(0.5, 1, count)
    shape = np.exp(((age - 50) / 30) ** 2)
    means = shape * {"poisson": 0.5, "binomial": 0.2}.get(family, 1000)
    response = {
        "poisson": lambda: random.poisson(means * exposure),
        "gamma": lambda: random.gamma(2 * exposure, means / 2),
        "tweedie": lambda: random.gamma(random.poisson(exposure * shape**0.5), 1000 * shape**0.5),
        "binomial": lambda: random.random(count) < 1 - (1 - means) ** exposure,
        "gaussian": lambda: random.normal(means * exposure, 800 * exposure**0.5),
    }[family]()
    stated = claims_study(family, "age", bases={"trees": TREES, "glm": {"method": "unaware"}})
    experience = policies_of(stated, pl.DataFrame({"age": age, "exposure": exposure, "response": response * 1.0}))
    found = fit(stated, experience)
    trees, glm = (found[name].rates_at_risk(experience)[0] for name in ("trees", "glm"))
    assert forest_of(found["trees"]).transition == CLAIM
    assert np.abs(trees / means - 1).mean() < 0.35 * np.abs(glm / means - 1).mean()
    by_age = np.log(trees[np.unique(age, return_index=True)[1]])
    assert np.abs(np.diff(by_age)).max() < 0.1


def test_nothing_shows_the_glm_as_if_it_were_the_basis(bases):
    basis, stated = bases["unaware"], study({"a": TREES})
    assert not len(coefficient_table([basis], 0.95)) and not len(statistics_table([basis]))
    assert basis.model.with_draws(10, 1) is None and bases["discrimination_free"].model.with_draws(10, 1) is None
    assert "estimator states no uncertainty" in why_no_interval(stated, basis, None)
    assert not terms_of(basis.model)
    with pytest.raises(InputError, match="has no SQL expression"):
        PlainRates.of(basis)


def test_a_stored_basis_prices_where_lightgbm_cannot_be_imported(bases):
    program = """
import sys
sys.modules["lightgbm"] = None
import fairterm.cli, numpy as np, polars as pl
from fairterm.basis.basis import Basis
from fairterm.core.covariates import Covariates
from fairterm.study.choices import ESTIMATORS
assert ESTIMATORS.get("trees")
people = Covariates.from_frame(pl.Series(["1"]), pl.DataFrame({"x": 1.7, "z": 0.0, "kind": "p"}))
(rates,) = Basis.from_json(input()).schedules([("alive", "dead")], people, Covariates.of_clock(np.array([77])))
print(np.log(rates(0, slice(None))[0]))
"""
    basis = bases["discrimination_free"]
    done = subprocess.run(
        [sys.executable, "-c", program], input=basis.model_dump_json(), text=True, capture_output=True
    )
    assert float(done.stdout or done.stderr) == pytest.approx(log_rates(basis, [77], x=[1.7])[0, 0], abs=1e-12)
