"""The demo's synthetic people, with enough further covariates for 40 design columns."""

import numpy as np
import polars as pl

from tests.support.portfolios import Portfolio

FORMULA = (
    "age + sex + hispanic + education + region + marital_status + work + household_size + health + diabetes"
    " + lung_disease + heart_disease + stroke + bmi + drinks + smoked + log1p(income) + "
) + " + ".join(f"score{number}" for number in range(14))


def wide_portfolio(count: int) -> Portfolio:
    demo, random = Portfolio.of_demo(count, seed=1), np.random.default_rng(2)
    scores = [pl.Series(f"score{number}", random.normal(size=count).round(3)) for number in range(14)]
    return Portfolio(demo.people.with_columns(scores), demo.spells)
