"""Price parity over the issue ages, and with tied premiums."""

import numpy as np
import polars as pl
import pytest
from fairterm.audit.warnings.tied_premiums import tied_premiums
from fairterm.basis.adjustment import Adjustment
from fairterm.valuation.adjustments import learn_adjustments
from fairterm.valuation.offers import offers
from fairterm.valuation.parity_by_age import GroupPremiums, moves_by_age
from fairterm.valuation.present_values import present_values

from tests.support.builds import study_of
from tests.support.portfolios import CARE, Portfolio, applicants_of, at_every_age, gaps_by_band, plan_of

AGES = np.arange(45, 85)


class Fitted:
    def __init__(self, portfolio, formula, **settings):
        bases = {"parity": {"method": "price_parity", **settings}}
        study = study_of(protected={"attribute": "race"}, rates={"formula": formula}, products=CARE, bases=bases)
        experience, self.offer = portfolio.experience(), next(offers(study))
        self.basis = plan_of(study, experience).basis("parity")
        learned = learn_adjustments(study, [self.basis], experience.people, None, {})
        self.adjustment = Adjustment.model_validate_json(learned["parity", "care"].model_dump_json())
        self.warnings = tied_premiums(study, [self.basis], learned, experience.people, None)

    def prices(self, people):
        return self.adjustment.prices(self.offer, self.basis, people.covariates)


@pytest.mark.parametrize(("seed", "formula"), list(enumerate(["age + x1 + x3", "age + area", "age * x1 + area"])))
def test_no_one_gains_by_waiting_for_a_birthday(seed, formula):
    fitted = Fitted(Portfolio.with_strong_proxies(3000, seed), formula)
    people = at_every_age(Portfolio.with_strong_proxies(100, 50).people, AGES)
    values = present_values(fitted.offer.contract, fitted.basis, people.covariates)
    factors = (fitted.prices(people) / values.benefits).reshape(-1, len(AGES))
    level = (values.benefits / values.annuity).reshape(factors.shape)
    assert not ((np.diff(level * factors) < 0) & (np.diff(np.log(level)) > 0.02)).any()
    assert np.abs(np.diff(np.log(factors), 2)).mean() < 0.002


def test_parity_holds_at_each_age_where_the_gap_changes_with_age():
    fitted = Fitted(Portfolio.with_proxies_by_age(8000, 1), "age + x1 + x3")
    new = applicants_of(Portfolio.with_proxies_by_age(20_000, 2).people)
    before = gaps_by_band(new, fitted.offer.unit_prices(fitted.basis, new.covariates), "a")
    assert np.ptp(before[:, 0]) > 0.25
    assert np.abs(gaps_by_band(new, fitted.prices(new), "a")).max() < 0.05
    assert fitted.warnings == []


def learned(risks, entry_ages, weights=None):
    """Premiums rise by 5% a year."""

    def price(rows, ages):
        return risks[rows] * 1.05 ** (ages - 50)

    weights = np.ones(len(risks)) if weights is None else weights
    return GroupPremiums.learn(price, entry_ages, weights, np.arange(50, 71))


def test_lognormal_premiums_meet_the_closed_form():
    """One group's premiums are exp(0.03 (age - 50)) times the other's, so both move to the mean of the two."""
    random = np.random.default_rng(1)
    ages, risks = random.integers(50, 71, 40_000), random.lognormal(0, 0.3, (2, 40_000))
    groups = [learned(risks[0], ages), learned(risks[1] * np.exp(0.03 * (ages - 50)), ages)]
    sources, targets = moves_by_age(groups, np.array([0.5, 0.5]))
    wanted = (1 + np.exp(0.03 * np.arange(21))) / 2
    for node in (20, 100, 180):
        assert targets[:, 0, node] / sources[:, 0, node] == pytest.approx(wanted, rel=0.02)


def test_tied_premiums_move_to_the_mean_of_the_ranks_that_they_span():
    """Premiums are 1 or 2, and 2 for 20% and 60% by weight. The common quantiles are 1 to 0.4, 1.5 to 0.8, then 2."""
    risks, ages = np.tile([1.0, 2.0], 21), np.repeat(np.arange(50, 71), 2)
    groups = [learned(risks, ages, np.tile([1 - share, share], 21)) for share in (0.2, 0.6)]
    _, targets = moves_by_age(groups, np.array([0.5, 0.5]))
    assert targets[0][:, [0, -1]] == pytest.approx(np.array([[1.25, 2], [1, 1 / 0.6]]))


@pytest.mark.parametrize("entry_ages", [[60], [50, 70], [55] * 40, [50] * 300 + [70] * 300])
def test_a_group_of_few_people_or_few_ages_moves_to_finite_rising_premiums(entry_ages):
    random = np.random.default_rng(2)
    odd = learned(np.sort(random.lognormal(0, 0.3, len(entry_ages))), np.array(entry_ages))
    usual = learned(random.lognormal(0, 0.3, 900), random.integers(50, 71, 900))
    _, targets = moves_by_age([odd, usual], np.array([0.3, 0.7]))
    relative = targets / 1.05 ** np.arange(21)[:, None, None]
    assert (np.diff(targets) >= 0).all() and relative.min() > 0.25 and relative.max() < 4


def test_ties_that_keep_the_distributions_apart_are_named_and_the_remedy_works():
    portfolio = Portfolio.with_strong_proxies(4000, 3)
    fitted = Fitted(portfolio, "age + area")
    (warning,) = fitted.warnings
    assert (warning.problem, warning.basis, warning.product) == ("tied_premiums", "parity", "care")
    people = at_every_age(portfolio.people, [65])
    frame = portfolio.people.with_columns(price=fitted.prices(people))
    means = frame.group_by("race").agg(pl.col("price").mean())["price"]
    assert means.max() / means.min() < 1.01
    below = np.array(
        [
            (own["price"].to_numpy() <= frame["price"].unique().to_numpy()[:, None]).mean(axis=1)
            for own in frame.partition_by("race")
        ]
    )
    assert warning.size == pytest.approx(np.ptp(below, axis=0).max(), abs=0.05)
    assert Fitted(portfolio, "age + area + x1").warnings == []


def test_ties_are_no_concern_where_the_groups_pay_alike_or_parity_is_off():
    portfolio = Portfolio.with_strong_proxies(4000, 3)
    assert Fitted(portfolio, "age + I(x3 > 0)").warnings == Fitted(portfolio, "age").warnings == []
    assert Fitted(portfolio, "age + area", strength=0).warnings == []
