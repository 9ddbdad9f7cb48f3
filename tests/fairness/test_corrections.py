"""On a synthetic portfolio with strong proxies, with untuned defaults, judged on new applicants."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from fairterm.basis.adjustment import Adjustment
from fairterm.basis.basis import Basis
from fairterm.core.quantiles import move, quantiles
from fairterm.valuation.adjustments import learn_adjustments
from fairterm.valuation.offers import offers
from scipy.stats import ks_2samp

from tests.support.builds import study_of
from tests.support.portfolios import CARE, PROXY_FORMULA, Portfolio, as_people, gaps_within_age, plan_of

BASES = {
    "best_estimate": {"method": "best_estimate"},
    "unaware": {"method": "unaware"},
    "transport": {"method": "transport"},
    "price_parity": {"method": "price_parity", "sweep": [0, 0.5]},
    "adversarial": {"method": "adversarial", "sweep": [0.05]},
    "per_transition": {"method": "adversarial", "per_transition": True, "network": {"members": 2, "max_rounds": 25}},
    "rebalanced": {"method": "price_parity", "start": "best_estimate", "rebalance": True},
}


class Market:
    def __init__(self):
        self.study = study_of(
            protected={"attribute": "race"}, rates={"formula": PROXY_FORMULA}, products=CARE, bases=BASES
        )
        self.offer, self.experience = (
            next(offers(self.study)),
            Portfolio.with_strong_proxies(8000, seed=21).experience(),
        )
        self.plan, self.fitted = plan_of(self.study, self.experience), self.offer.buyers(self.experience.people)
        new = Portfolio.with_strong_proxies(15_000, seed=22).people
        self.frame = new.with_columns(issue_age=pl.col("entry_age").floor())
        self.applicants = as_people(self.frame, "race")
        self.stored = cache(self._stored)

    def _stored(self, name):
        """The basis and its adjustment through storage, as a quote would have them."""
        bases = [Basis.from_json(self.plan.basis(each).model_dump_json()) for each in (name, "best_estimate")]
        learned = learn_adjustments(self.study, bases, self.experience.people, None, {}).get(
            (name, "care"), Adjustment()
        )
        return bases[0], Adjustment.model_validate_json(learned.model_dump_json())

    def prices(self, name, people):
        basis, adjustment = self.stored(name)
        return adjustment.prices(self.offer, basis, people.covariates)

    def gap_left(self, name, people):
        gaps = [gaps_within_age(people, self.prices(each, people), "a") for each in (name, "unaware")]
        assert gaps[1].min() > 0.3
        return np.abs(gaps[0] / gaps[1]).max()


@pytest.fixture(scope="module")
def market():
    return Market()


@pytest.mark.parametrize(
    ("name", "most"), [("transport", 0.15), ("price_parity", 0.10), ("adversarial", 0.25), ("per_transition", 0.25)]
)
def test_the_gap_closes_while_prices_still_follow_risk(market, name, most):
    assert market.gap_left(name, market.fitted) < most
    assert market.gap_left(name, market.applicants) < most
    prices = {each: market.prices(each, market.applicants) for each in (name, "best_estimate")}
    relative = pl.col(*prices) / pl.col(*prices).mean().over("issue_age", "race")
    by_group = market.frame.with_columns(**prices).with_columns(relative).group_by("race")
    for _, correlation, spread in by_group.agg(correlation=pl.corr(*prices), spread=pl.col(name).std()).rows():
        assert correlation > 0.5 and spread > 0.1


def test_a_sweep_runs_from_the_unaware_gap_to_none(market):
    assert market.gap_left("price_parity@0", market.applicants) == pytest.approx(1)
    assert market.gap_left("price_parity@0.5", market.applicants) == pytest.approx(0.45, abs=0.1)
    assert market.gap_left("adversarial@0.05", market.applicants) > 2 * market.gap_left(
        "adversarial", market.applicants
    )


@pytest.mark.parametrize("name", ["transport", "price_parity"])
def test_whole_distributions_meet_at_one_issue_age(market, name):
    is_old = (market.frame["issue_age"].is_between(62, 67)).to_numpy()
    people = as_people(market.frame.filter(is_old).with_columns(issue_age=65), "race")
    prices, race = market.prices(name, people), people.frame["protected_group"].to_numpy()
    assert ks_2samp(prices[race == "a"], prices[race == "b"]).statistic < 0.09


@pytest.mark.parametrize("name", ["transport", "price_parity", "adversarial"])
def test_a_quote_does_not_depend_on_the_batch_even_beyond_the_ages_seen(market, name):
    frame = market.frame.head(40).with_columns(issue_age=pl.int_range(45, 85))
    together = market.prices(name, as_people(frame, "race"))
    assert [market.prices(name, as_people(frame[row], "race"))[0] for row in (0, 20, 39)] == pytest.approx(
        together[[0, 20, 39]], rel=1e-10
    )


def test_only_the_adversarial_basis_prices_without_the_attribute(market):
    uses = {
        name: market.plan.basis(name).uses_attribute("race") for name in ("transport", "price_parity", "adversarial")
    }
    assert uses == {"transport": True, "price_parity": True, "adversarial": False}


def test_transport_gives_every_group_the_same_means_and_covariance(market):
    transport, people = market.plan.basis("transport").model.transport, market.experience.people
    moved = transport.apply(people.covariates)
    columns, race = np.column_stack([moved.numbers(name) for name in transport.names]), people.frame["protected_group"]
    assert any("area" in name for name in transport.names)
    assert np.array_equal(moved.numbers("issue_age"), people.covariates.numbers("issue_age"))
    for group in "bc":
        assert columns[race == group].mean(axis=0) == pytest.approx(columns[race == "a"].mean(axis=0), abs=0.02)
        assert np.cov(columns[race == group].T) == pytest.approx(np.cov(columns[race == "a"].T), abs=0.02)


def test_rebalancing_meets_the_best_estimates_total(market):
    totals = [market.prices(name, market.fitted).sum() for name in ("rebalanced", "best_estimate", "adversarial")]
    assert totals[0] == pytest.approx(totals[1], rel=1e-12)
    assert totals[2] != pytest.approx(totals[1], rel=1e-6)


def test_tied_values_move_to_the_mean_of_the_quantiles_that_they_span():
    ones, uniform = np.ones(1000), np.linspace(0, 1, 1000)
    moved = move(np.array([0.0, 1.0]), quantiles((uniform > 0.8) * 1.0, ones), quantiles(uniform, ones))
    assert moved == pytest.approx([0.4, 0.9], abs=0.005)
