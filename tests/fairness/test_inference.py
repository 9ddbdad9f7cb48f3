"""The audit's tests and intervals, against scipy's and against repeated samples."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from fairterm.audit import measures
from fairterm.audit.figures import audit_tables, price_figures
from scipy import stats

from tests.fairness.test_measures import sample_of
from tests.support.audits import Setting, audited, market_of, study
from tests.support.builds import CARE_GRAPH, HISTORIES
from tests.support.models import Models
from tests.support.portfolios import CARE, Portfolio


def p_values(own, reference):
    order = np.random.default_rng(1).permutation(len(own) + len(reference))
    group, prices = np.repeat([1, 0], [len(own), len(reference)])[order], np.append(own, reference)[order]
    sample = replace(sample_of(np.eye(2)[group]), replicates=2000)
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = price_figures(sample, prices, np.median(prices), [])
    return {each.metric: each.summary(0.95, sample.precision([0, 1]))[3] for each in figures if each.group != 0}


@pytest.mark.parametrize(("sizes", "gap"), [((10, 60), 0.4), ((600, 900), 0.08)])
def test_p_values_are_those_of_scipys_permutations(sizes, gap):
    random = np.random.default_rng(4)
    own, reference = (np.exp(0.5 * random.normal(mean, size=size)) for mean, size in zip((gap, 0), sizes, strict=True))

    def permuted(statistic, alternative="greater"):
        options = {"alternative": alternative, "n_resamples": 1500, "random_state": 1, "vectorized": False}
        return stats.permutation_test((own, reference), statistic, **options).pvalue

    found = p_values(own, reference)
    expected = {
        "kolmogorov_smirnov": stats.ks_2samp(own, reference).pvalue,
        "wasserstein": permuted(stats.wasserstein_distance),
        "demographic_unfairness": permuted(lambda a, b: abs(a.mean() - b.mean())),
        "mean_ratio": permuted(lambda a, b: a.mean() - b.mean(), "two-sided"),
    }
    assert {metric: found[metric] for metric in expected} == pytest.approx(expected, rel=0.3, abs=0.01)


@pytest.mark.parametrize("setting", [Setting((400, 300), weights=True), Setting((300, 10), skew=1.0)])
def test_without_a_gap_tests_seldom_reject_and_intervals_seldom_leave_out_zero(setting):
    found = [audited(market_of(setting, seed)) for seed in range(40)]
    for metric in ("kolmogorov_smirnov", "wasserstein", "demographic_unfairness", "proxy"):
        assert np.mean([each[metric]["lower"] > 0 for each in found]) < 0.15, metric
    for metric in ("mean_ratio", "ratio_within_age", "adjusted_ratio", "odds_ratio", "wasserstein"):
        assert np.mean([each[metric]["p_value"] < 0.05 for each in found]) < 0.15, metric
    with_gap = audited(market_of(replace(setting, gap=2.0), 1))
    assert all(row["p_value"] < 0.05 for row in with_gap.values() if row["metric"] != "proxy" and row["p_value"] > 0)
    assert with_gap["kolmogorov_smirnov"]["lower"] > 0


@pytest.mark.parametrize(("records", "applicants"), [({"missing": 0.8}, False), ({"keep": 0.75}, True)])
def test_the_errors_with_inferred_groups_are_those_of_repeated_samples(records, applicants):
    setting = Setting((600, 400), gap=0.4, **records)
    found = [audited(market_of(setting, seed, applicants)) for seed in range(40)]
    for metric in ("mean_difference", "ratio_within_age", "adjusted_ratio"):
        values, lower, upper = np.array([[each[metric][key] for each in found] for key in ("value", "lower", "upper")])
        assert np.mean(upper - lower) / 4 == pytest.approx(values.std(ddof=1), rel=0.3), metric


def test_few_events_are_judged_as_a_poisson_count():
    sample, expected = sample_of(np.eye(2)[np.arange(40) % 2]), np.full(40, 0.25)
    with np.errstate(divide="ignore", invalid="ignore"):
        twice, none = measures.actual_to_expected(sample, (np.arange(40) % 4 == 0) * 1.0, expected, 1.0)
    mid_p = 2 * (stats.poisson.sf(10, 5) + stats.poisson.pmf(10, 5) / 2)
    assert twice.summary(0.95)[3] == pytest.approx(mid_p, abs=0.005)
    assert none.summary(0.95)[:3] == pytest.approx((0, 0, stats.chi2.ppf(0.975, 1) / 2 / 5))


@pytest.mark.parametrize("seed", range(6))
def test_odd_markets_give_ordered_intervals_and_no_test_of_equal_prices(seed):
    """Some bands of age lack a group, and some people have no weight."""
    setting = Setting((60, 12, 3), ages=45, ties=seed % 2, missing=0.1 * (seed % 3))
    market = market_of(setting, seed)[0]
    frame = market.buyers.frame.with_columns(weight=pl.Series(np.random.default_rng(seed).integers(0, 4, 75) * 1.0))
    prices = {**market.prices, "flat": np.full(75, 0.1) * 3}
    market = replace(market, buyers=replace(market.buyers, frame=frame), prices=prices)
    rows = pl.from_arrow(audit_tables(study(), [market], "a", lambda _: ["risk"], lambda *_: {})["metrics"])
    assert rows.filter(
        (pl.col("lower") > pl.col("value") + 1e-9) | (pl.col("upper") < pl.col("value") - 1e-9)
    ).is_empty()
    assert rows["p_value"].drop_nulls().is_between(0, 1).all()
    assert rows.filter(pl.col("p_value") < 0.5, basis="flat").is_empty()


def test_a_build_widens_its_intervals_for_the_records_that_are_missing(tmp_path):
    whole = Portfolio.with_strong_proxies(1200, 2)
    settings = {
        "inputs": HISTORIES,
        "transitions": CARE_GRAPH,
        "protected": {"attribute": "race", "reference": "a"},
        "rates": {"formula": "age + x3", "contributions": False},
        "bases": {"unaware": {"method": "unaware"}},
        "products": CARE,
        "audit": {"holdout": 0},
    }

    def width(name, portfolio):
        rows = Models(tmp_path / name, settings, people=portfolio.people, spells=portfolio.spells)["fairness_metrics"]
        row = rows.filter(metric="ratio_within_age", protected_group="b").row(0, named=True)
        return row["upper"] - row["lower"]

    # The covariate says nothing of the group, so a quarter of the records leave twice the error.
    assert 1.5 < width("part", whole.recorded(np.random.default_rng(1), missing=0.75)) / width("all", whole) < 2.7
