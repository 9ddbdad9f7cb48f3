"""What smooths gain on a curved truth and lose on a straight one, and how often their intervals hold. Synthetic."""

import numpy as np

from benchmarks.curved_truth import portfolio, premium_error, study_with, true_basis
from benchmarks.measuring import print_table, verdict
from fairterm.valuation.offers import offers
from fairterm.valuation.uncertainty import drawn, interval
from tests.support.portfolios import applicants_of, fit, prices_of

PEOPLE, SEEDS = 40_000, 3
SMALL_PEOPLE, SMALL_SEEDS = 5_000, 20
SMOOTH = "s(age) + sex + smoker + s(bmi) + s(log(income))"
BASES = {
    "straight": {"method": "discrimination_free"},
    "smooth": {"method": "discrimination_free", "formula": SMOOTH},
    "crossed": {"method": "discrimination_free", "formula": f"{SMOOTH} + s(bmi):smoker"},
}


def main() -> None:
    study = study_with(BASES)
    header = ["Seed", "Straight GLM", "Smooths", "Removed", "Target", "With `s(bmi):smoker`", "Removed"]
    print_table(f"Mean error in premiums on a curved truth, {PEOPLE:,} people", header, _on_curved(study))
    header = ["Seed", "Smooths' deviance less the straight GLM's", "Standard error", "Within two errors"]
    print_table(f"Held-out deviance on a straight truth, {PEOPLE:,} people", header, _on_straight())
    print_table(f"95% intervals of premiums, {SMALL_PEOPLE:,} people", ["Truth", "Covered"], _coverage())


def _on_curved(study):
    for seed in range(SEEDS):
        sample = portfolio(PEOPLE, seed, curved=True)
        buyers, bases = applicants_of(sample.people.head(5000)), fit(study, sample.experience())
        straight, smooth, crossed = (premium_error(study, bases[name], buyers, curved=True) for name in BASES)
        removed = 1 - smooth / straight
        yield (
            seed,
            *(f"{each:.1%}" for each in (straight, smooth)),
            f"{removed:.0%}",
            f"75%: {verdict(removed >= 0.75)}",
            f"{crossed:.1%}",
            f"{1 - crossed / straight:.0%}",
        )


def _on_straight():
    study = study_with({name: BASES[name] | {"method": "best_estimate"} for name in ("straight", "smooth")})
    for seed in range(SEEDS):
        bases = fit(study, portfolio(PEOPLE, seed, curved=False).experience())
        held_out = portfolio(PEOPLE // 4, 100 + seed, curved=False).experience()
        excess = _deviances(bases["smooth"], held_out) - _deviances(bases["straight"], held_out)
        error = excess.std() * np.sqrt(len(excess))
        yield seed, f"{excess.sum():.1f}", f"{error:.1f}", verdict(excess.sum() < 2 * error)


def _deviances(basis, experience):
    """By person."""
    return sum(
        rows.by_person(experience.family.deviance(rows.events, rows.exposure, rates), len(experience.people))
        for rows, rates in zip(experience.at_risk.values(), basis.rates_at_risk(experience), strict=True)
    )


def _coverage():
    study = study_with({"own": BASES["crossed"]})
    (offer,) = offers(study)
    for curved in (False, True):
        covered = []
        for seed in range(SMALL_SEEDS):
            sample = portfolio(SMALL_PEOPLE, seed, curved)
            buyers, basis = applicants_of(sample.people.head(30)), fit(study, sample.experience())["own"]
            draws = drawn(study, basis, buyers.covariates, offer.unit_prices)
            lower, upper = interval(study, prices_of(study, basis, buyers), draws)
            truth = prices_of(study, true_basis(curved), buyers)
            covered.append((lower <= truth) & (truth <= upper))
        yield "curved" if curved else "straight", f"{np.mean(covered):.0%}"
