"""Simulated prices with a known gap, and their audit without dbt."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl
from fairterm.audit import drivers, measures
from fairterm.audit.bands import Audited
from fairterm.audit.figures import price_figures
from fairterm.audit.market import Market
from fairterm.estimation.groups import GroupEstimates
from fairterm.experience.data import Experience
from fairterm.experience.groups import randomize

from tests.support.builds import study_of
from tests.support.portfolios import as_people


@dataclass(frozen=True)
class Setting:
    """`sizes` are those of the reference a, of the group b that is tested, and of any other.

    The log price rises with age, and by `skew` for each standard deviation of a risk, which is `gap` higher in b.
    `ties` leaves five values of the risk. `weights` are a survey's: they follow the price, and b is oversampled.
    """

    sizes: tuple[int, ...]
    skew: float = 0.3
    ages: int = 10
    ties: bool = False
    weights: bool = False
    missing: float = 0.0
    keep: float = 1.0
    gap: float = 0.0

    def with_gap(self):
        """Three and a half standard errors of the difference in risk, given what the records tell."""
        told = (1 - self.missing) * (2 * self.keep - 1) ** 2
        return replace(self, gap=3.5 * np.sqrt((1 / self.sizes[0] + 1 / self.sizes[1]) / told))


@cache
def study(keep=1.0):
    privacy = {"privacy": {"keep_probability": keep}} if keep < 1 else {}
    return study_of(
        protected={"attribute": "race", **privacy},
        rates={"formula": "age + risk + control"},
        audit={"controls": ["control"], "min_group_size": 5},
    )


def market_of(setting, seed, applicants=False):
    """The market, the groups for comparing outcomes, and each person's actual and expected events."""
    random, count = np.random.default_rng([seed, 11]), sum(setting.sizes)

    def people_and_prices():
        group = np.repeat(np.arange(len(setting.sizes)), setting.sizes)
        control, ages = random.normal(size=count), random.integers(50, 50 + setting.ages, count)
        risk = 0.5 * control + np.sqrt(0.75) * random.normal(size=count) + setting.gap * (group == 1)
        prices = 1000 * np.exp(setting.skew * (risk.round().clip(-2, 2) if setting.ties else risk))
        prices *= 1 if setting.ties else 1.02 ** (ages - 50)
        weights = np.exp(0.2 * risk + 0.4 * random.normal(size=count)) * np.where(group == 1, 300, 3000)
        records = randomize(group, len(setting.sizes), setting.keep, random.random(count))
        race = pl.Series(np.array([*"abc"])[records]).set(pl.Series(random.random(count) < setting.missing), None)
        columns = {"issue_age": ages, "risk": risk, "control": control, "race": race}
        frame = pl.DataFrame(columns | {"weight": weights if setting.weights else np.ones(count)})
        return as_people(frame, "race"), prices, group

    fitted, prices, group = people_and_prices()
    estimates = GroupEstimates(study(setting.keep), Experience(fitted, {}, fitted.covariates.of_clock(np.arange(1))))
    expected = random.uniform(0.2, 1.0, count)
    actual = random.poisson(expected * (1 + 1.3 * setting.gap * (group == 1))).astype(float)
    buyers, prices = people_and_prices()[:2] if applicants else (fitted, prices)
    memberships = estimates.with_fit(estimates.memberships(buyers), buyers, not applicants)
    return Market("care", "people", buyers, memberships, {"it": prices}), estimates, actual, expected


def audited(simulated):
    """By metric, the row for all ages of the group b, or of all groups."""
    market, estimates, actual, expected = simulated
    buyers = Audited(study(), market.buyers, market.memberships, "a")
    fitted = Audited(study(), estimates.experience.people, estimates.unbiased_memberships(), "a")
    sample, prices = buyers.everyone.sample, market.prices["it"][buyers.order]
    spread = measures.dispersion(estimates.experience.people.weights, actual, expected)
    with np.errstate(divide="ignore", invalid="ignore"):
        of_prices = price_figures(sample, prices, float(np.median(prices)), ["control"])
        of_prices += drivers.proxy_strengths(sample, ["control"])
        outcomes = (each[fitted.order] for each in (actual, expected))
        of_events = measures.actual_to_expected(fitted.everyone.sample, *outcomes, spread)
        return {
            row["metric"]: row
            for people, figures in ((buyers, of_prices), (fitted, of_events))
            for row in people.rows(people.everyone, (each for each in figures if each.group in (1, None)))
        }
