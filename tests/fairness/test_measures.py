import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from fairterm.audit import drivers, measures
from fairterm.audit.sample import Sample
from fairterm.core.covariates import Covariates
from scipy import stats


def sample_of(chances, **columns):
    people = Covariates.from_frame(pl.Series(np.arange(len(chances))), pl.DataFrame(columns))
    return Sample(people, np.ones(len(chances)), chances, reference=0, replicates=200, seed=1)


def values(figures, group=1):
    return {figure.covariate or figure.metric: figure.values[0] for figure in figures if figure.group in (group, None)}


@pytest.mark.parametrize("inferred", [False, True])
def test_proxy_discrimination_and_unfairness_meet_the_closed_form(inferred):
    x, evenly_spread = np.linspace(0, 1, 20_000), np.arange(20_000) * np.sqrt(2) % 1
    chance = x if inferred else (evenly_spread < x) * 1.0
    sample, best = sample_of(np.column_stack([1 - chance, chance])), np.column_stack([0.5 + x, 1.5 + x])
    unaware = 0.5 + 2 * x
    assert measures.proxy_discrimination(sample, unaware, best).values[0] == pytest.approx(1 / 4, abs=1e-9)
    assert measures.demographic_unfairness(sample, unaware).values[0] == pytest.approx(1 / 3, abs=0.001)
    assert measures.proxy_discrimination(sample, best.mean(axis=1), best).values[0] == pytest.approx(0, abs=1e-9)
    assert measures.proxy_discrimination(sample, 1 - x, best).values[0] == pytest.approx(1)


@pytest.fixture
def market():
    random = np.random.default_rng(3)
    group = (random.random(4000) < 0.4).astype(int)
    x, noise, plan = (
        random.normal(group),
        random.normal(size=4000),
        np.where(random.random(4000) < 0.3 + 0.3 * group, "a", "b"),
    )
    prices = 100 + 8 * x + 4 * noise + 3 * (plan == "a") + 2 * group
    return sample_of(np.eye(2)[group], x=x, noise=noise, plan=plan), prices, prices[group == 1], prices[group == 0]


def test_gaps_distances_and_impact_equal_scipys(market):
    sample, prices, own, reference = market
    found = values(
        [*measures.gaps(sample, prices), *measures.distances(sample, prices), *measures.impact(sample, prices, 105)]
    )
    assert found["mean_ratio"] == pytest.approx(own.mean() / reference.mean())
    assert found["standardised_difference"] == pytest.approx(
        (own.mean() - reference.mean()) / np.sqrt((own.var() + reference.var()) / 2)
    )
    assert found["kolmogorov_smirnov"] == pytest.approx(stats.ks_2samp(own, reference).statistic, abs=0.003)
    assert found["wasserstein"] == pytest.approx(stats.wasserstein_distance(own, reference), rel=0.002)
    assert found["adverse_impact_ratio"] == pytest.approx((own <= 105).mean() / (reference <= 105).mean())
    table = [[(each > 105).sum(), (each <= 105).sum()] for each in (own, reference)]
    assert found["odds_ratio"] == pytest.approx(stats.fisher_exact(table).statistic)


def test_the_ratio_within_age_ignores_a_difference_in_ages():
    group = np.arange(1000) % 2
    ages = 60.0 + np.random.default_rng(1).binomial(5, 0.3 + 0.4 * group)
    sample = sample_of(np.eye(2)[group], issue_age=ages, issue_state=["healthy"] * 1000)
    found = values(measures.gaps(sample, 1.2 ** (ages - 60) * (1 + 0.1 * group)))
    assert found["ratio_within_age"] == pytest.approx(1.1)
    assert found["mean_ratio"] > 1.4


def test_the_adjusted_gap_is_that_of_a_regression_and_the_drivers_sum_to_the_gap(market):
    sample, prices, own, reference = market
    columns = np.column_stack([sample.chances[:, 1], sample.people.columns["plan"].codes])
    effect = sm.OLS(prices, sm.add_constant(columns)).fit().params[1]
    assert values(drivers.adjusted_ratios(sample, prices, ["plan"]))["adjusted_ratio"] == pytest.approx(
        1 + effect / reference.mean()
    )
    parts = values(drivers.gap_drivers(sample, prices, ["x", "noise", "plan"]))
    assert sum(parts.values()) == pytest.approx(own.mean() / reference.mean() - 1, rel=1e-5)
    assert parts[drivers.REST] == pytest.approx(2 / reference.mean(), rel=1e-3)
    assert parts["x"] > 5 * parts["plan"] > 5 * abs(parts["noise"])


def test_proxy_strength_is_cramers_v(market):
    sample = market[0]
    table = stats.contingency.crosstab(sample.chances[:, 1], sample.people.columns["plan"].codes).count
    found = values(drivers.proxy_strengths(sample, ["plan", "noise"]))
    assert found["plan"] == pytest.approx(stats.contingency.association(table))
    assert found["noise"] < 0.06


def test_intervals_cover_the_true_ratio_and_tests_hold_their_size():
    random, covered, rejected = np.random.default_rng(9), [], []
    for _ in range(300):
        group = (random.random(600) < 0.3).astype(int)
        figures = {
            each.metric: each
            for each in measures.gaps(sample_of(np.eye(2)[group]), random.gamma(4, size=600))
            if each.group
        }
        _, lower, upper, _ = figures["mean_ratio"].summary(0.95)
        covered.append(lower < 1 < upper)
        rejected.append(figures["standardised_difference"].summary(0.95)[3] < 0.05)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.035)
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.035)


def test_a_price_that_hardly_varies_shows_no_proxy_discrimination():
    """All of its variance is unexplained, and that is a thousandth of the price."""
    x = np.linspace(0, 1, 1000)
    sample, best = sample_of(np.column_stack([1 - x, x])), np.column_stack([1 + x, 2 + x])
    assert measures.proxy_discrimination(sample, 1 - x / 1000, best).values[0] < 0.001
