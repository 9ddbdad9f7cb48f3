"""Formulas that give an unaware basis the same rates give `transport` the same rates."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.stats import ks_2samp

from tests.support.builds import study_of
from tests.support.portfolios import CARE, Portfolio, as_people, at_every_age, plan_of, prices_of


@cache
def portfolio(seed, count=1500):
    made = Portfolio.with_strong_proxies(count, seed)
    random = np.random.default_rng(seed)
    chance = np.where(made.people["race"] == "a", 0.3, 0.6)
    labels = {name: np.where(random.random(count) < chance, "yes", "no") for name in ("smoker", "urban")}
    # Only a covariate whose shape differs between groups is moved by its quantiles.
    skewed = np.where(made.people["race"] == "b", random.exponential(1, count) ** 1.5, made.people["x1"])
    return replace(made, people=made.people.with_columns(x1=skewed, **labels))


def premiums(formula, seed, columns=None, **settings):
    """Of new applicants, some of whose groups are unknown."""
    study = study_of(
        protected={"attribute": "race"},
        rates={"formula": formula},
        products=CARE,
        bases={"it": {"method": "transport", **settings}},
    )
    fitted, new = portfolio(seed), portfolio(seed + 100, 60).recorded(np.random.default_rng(seed), missing=0.1)
    fitted = replace(fitted, people=fitted.people.with_columns(**columns or {}))
    applicants = as_people(new.people.with_columns(issue_age=pl.col("entry_age").floor(), **columns or {}), "race")
    return prices_of(study, plan_of(study, fitted.experience()).basis("it"), applicants)


SHORE = "C(area, reference='shore')"
EQUIVALENT = [
    ("age + x1 + area", f"age + x1 + {SHORE}"),
    ("age + x1 + area + smoker", "smoker + area + x1 + age"),
    ("age + x1 + area", "age + x1 + I(area == 'hill') + I(area != 'plain')"),
    ("age + x1 + x3", "age + I(x1 + 2 * x3) + I(5 - x3 / 100)"),
    ("age + x1 + smoker", "age + I(x1 + 3 * (smoker == 'yes')) + smoker"),
    ("age + poly(x1, 2) + x3", "age + x1 + I((x1 + 30) ** 2) + scale(x3)"),
    ("age + x3 + cut(x1, [0.5])", "age + x3 + I(x1 >= 0.5)"),
    ("age + x1 + I((x1 > 1) * (x1 - 1))", "age + x1 + abs(x1 - 1)"),
    ("age + x1 + area * smoker", "age + x1 + smoker:area"),
    ("age + x1 * area", f"age + area + x1:{SHORE}"),
    ("age * area + x1", f"area + age:{SHORE} + x1"),
    ("age + poly(x1, 2) + x1:area", f"age + x1:{SHORE} + I(x1 ** 2)"),
    ("age * smoker * urban", "urban:smoker + age:smoker:urban"),
]


@pytest.mark.parametrize(("seed", "formulas"), list(enumerate(EQUIVALENT)), ids=[each for _, each in EQUIVALENT])
def test_an_equivalent_formula_gives_the_same_premiums(seed, formulas):
    first, second = (premiums(formula, seed) for formula in formulas)
    assert second == pytest.approx(first, rel=1e-5)


@pytest.mark.parametrize("other", ["area:smoker", f"smoker:{SHORE}", "smoker + smoker:area"])
def test_so_it_does_where_a_covariate_is_kept(other):
    first, second = (premiums(f"age + x1 + {each}", 3, keep=["smoker"]) for each in ("smoker * area", other))
    assert second == pytest.approx(first, rel=1e-5)


def test_so_it_does_where_transitions_write_one_term_in_different_ways():
    overrides = {"healthy": {"dead": f"age + {SHORE} + I(2 * x1)"}}
    first, second = (premiums("age + x1 + area", 4, overrides=each) for each in ({}, overrides))
    assert second == pytest.approx(first, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_units_origins_and_the_names_of_levels_do_not_matter(seed):
    random = np.random.default_rng(seed)
    scales = 10 ** random.uniform(-3, 3, 2) * [-1, 1]
    columns = {
        name: (pl.col(name) + random.normal(0, 20)) * scale for name, scale in zip(("x1", "x3"), scales, strict=True)
    }
    columns["area"] = pl.col("area").replace(["hill", "plain", "shore"], random.permutation(["z", "y", "x"]).tolist())
    formula = "age + x1 * area + x3 + smoker"
    assert premiums(formula, seed, columns) == pytest.approx(premiums(formula, seed), rel=1e-5)


def test_columns_of_one_shape_in_all_groups_may_be_combined_in_the_input():
    columns = {"total": pl.col("x3") + pl.col("income").log()}
    first, second = (premiums(f"age + x1 + x3 + {each}", 5, columns) for each in ("log(income)", "total"))
    assert second == pytest.approx(first, rel=1e-5)


def test_a_covariate_whose_shape_differs_between_groups_gets_one_shape():
    bases, fitted = {"it": {"method": "transport"}}, portfolio(6, 4000)
    study = study_of(protected={"attribute": "race"}, rates={"formula": "age + x1"}, products=CARE, bases=bases)
    prices = prices_of(study, plan_of(study, fitted.experience()).basis("it"), at_every_age(fitted.people, [65]))
    assert ks_2samp(*(prices[fitted.people["race"] == group] for group in "ab")).statistic < 0.06
