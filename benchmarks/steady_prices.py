"""Whether `transport` depends on how a formula is written, and whether `price_parity` jumps at birthdays."""

from dataclasses import replace

import numpy as np
import polars as pl
from fairterm.audit.warnings.tied_premiums import tied_premiums
from fairterm.basis.adjustment import Adjustment
from fairterm.valuation.adjustments import learn_adjustments, learn_parity
from fairterm.valuation.offers import offers
from fairterm.valuation.present_values import present_values

from benchmarks.measuring import print_table
from tests.support.builds import study_of
from tests.support.portfolios import (
    CARE,
    PROXY_FORMULA,
    TRUE_FORMULA,
    Portfolio,
    applicants_of,
    at_every_age,
    gaps_by_band,
    plan_of,
    prices_of,
)

PEOPLE, SAMPLES, WARNING_SAMPLES, AGES = 4000, 10, 100, np.arange(50, 80)
FORMULA = "age + x1 + log(income) + x3 + area + x3:area"
REWRITTEN = {
    "Another reference level": FORMULA.replace("area", "C(area, reference='shore')"),
    "Terms in another order": "area:x3 + area + x3 + log(income) + x1 + age",
    "Other units and origins": FORMULA.replace("x1", "I(100 - 7 * x1)"),
    "A sum in place of one of its parts": FORMULA.replace("x1", "I(x1 + x3)"),
    "A slope for each level": "age + x1 + log(income) + area + x3:area",
    "The logarithm as a column of the input": FORMULA.replace("log(income)", "log_income"),
    "The sum as a column of the input": FORMULA.replace("x1", "total"),
}
PORTFOLIOS = {
    "Demo": (Portfolio.of_demo, TRUE_FORMULA, "white"),
    "Strong proxies": (Portfolio.with_strong_proxies, PROXY_FORMULA, "a"),
    "Proxies that change with age": (Portfolio.with_proxies_by_age, "age + x1 + x3", "a"),
}


def main() -> None:
    changes = [np.max([_transport_changes(seed, skew) for seed in range(SAMPLES)], axis=0) for skew in (False, True)]
    rows = (
        (name, *(f"{each:.1%}" if each > 1e-4 else f"{each:.0e}" for each in largest))
        for name, *largest in zip(REWRITTEN, *changes, strict=True)
    )
    header = ["Formula", "Largest change in a premium", "Where x1 is skewed in one group"]
    print_table(f"Transport, {SAMPLES} samples of {PEOPLE:,}", header, rows)
    header = ["Portfolio", "Pay less by waiting: unaware", "Price parity", "Bend in the factor", "Gap left"]
    print_table(f"Price parity, {SAMPLES} samples of {PEOPLE:,}", header, map(_parity, PORTFOLIOS))
    print_table(f"Tied premiums, {WARNING_SAMPLES} samples of {PEOPLE:,}", ["Formula", "Warned"], _warned())


def _study(formula, method, products=CARE):
    bases = {"it": {"method": method}}
    return study_of(protected={"attribute": "race"}, rates={"formula": formula}, products=products, bases=bases)


def _transport_changes(seed, skew):
    made = Portfolio.with_strong_proxies(PEOPLE, seed)
    skewed = pl.when(pl.col("race") == "b", skew).then(pl.col("x1").clip(0) ** 2 / 2).otherwise("x1")
    people = made.people.with_columns(x1=skewed).with_columns(
        log_income=pl.col("income").log(), total=pl.col("x1") + pl.col("x3")
    )
    experience = replace(made, people=people).experience()
    studies = (_study(formula, "transport") for formula in (FORMULA, *REWRITTEN.values()))
    first, *others = (prices_of(study, plan_of(study, experience).basis("it"), experience.people) for study in studies)
    return np.abs(others / first - 1).max(axis=1)


def _parity(name):
    simulate, formula, reference = PORTFOLIOS[name]
    study, new = _study(formula, "price_parity"), simulate(20_000, 1000).people
    offer, applicants, waiting = next(offers(study)), applicants_of(new), at_every_age(new.head(500), AGES).covariates
    figures = []
    for seed in range(SAMPLES):
        experience = simulate(PEOPLE, seed).experience()
        basis = plan_of(study, experience).basis("it")
        adjustment = Adjustment(parity=learn_parity(offer, basis, offer.buyers(experience.people), "race", 1.0))
        values = present_values(offer.contract, basis, waiting)
        factors = adjustment.factors(offer, basis, waiting, values.benefits).reshape(-1, len(AGES))
        level = (values.benefits / values.annuity).reshape(factors.shape)
        falls = [(np.diff(each) < 0).any(axis=1).mean() for each in (level, level * factors)]
        prices = offer.unit_prices(basis, applicants.covariates)
        moved = prices * adjustment.factors(offer, basis, applicants.covariates, prices)
        before, after = (np.abs(gaps_by_band(applicants, each, reference)).mean() for each in (prices, moved))
        figures.append([*falls, np.abs(np.diff(np.log(factors), 2)).mean(), after / before])
    unaware, parity, bend, left = np.mean(figures, axis=0)
    return name, f"{unaware:.1%}", f"{parity:.1%}", f"{bend:.2%}", f"{left:.1%}"


def _warned():
    products = {"care": CARE["care"] | {"term": 5}}
    studies = {
        each: _study(each, "price_parity", products) for each in ("age + area", "age + area + x1", "age + I(x3 > 0)")
    }
    counts = dict.fromkeys(studies, 0)
    for seed in range(WARNING_SAMPLES):
        experience = Portfolio.with_strong_proxies(PEOPLE, seed).experience()
        for formula, study in studies.items():
            bases = plan_of(study, experience).fit()
            adjustments = learn_adjustments(study, bases, experience.people, None, {})
            counts[formula] += len(tied_premiums(study, bases, adjustments, experience.people, None))
    yield from ((formula, f"{count / WARNING_SAMPLES:.0%}") for formula, count in counts.items())
