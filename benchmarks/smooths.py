"""What smooths gain on a curved truth and lose on a straight one, and how often their intervals hold. Synthetic."""

import numpy as np
from fairterm.valuation.offers import offers
from fairterm.valuation.uncertainty import drawn, interval

from benchmarks.curved_truth import FORMULA, portfolio, premium_error, study_with, true_basis
from benchmarks.measuring import print_table, verdict
from tests.support.portfolios import applicants_of, fit, prices_of

PEOPLE, SEEDS = 40_000, 3
SMALL_PEOPLE, SMALL_SEEDS = 5_000, 20
SMOOTH = "s(age) + sex + smoker + s(bmi) + s(log(income))"
_U_SHAPED = f"{FORMULA} + I(log(bmi / 25)**2)"
BASES = {
    "straight": {"method": "discrimination_free"},
    "smooth": {"method": "discrimination_free", "formula": SMOOTH},
    "crossed": {"method": "discrimination_free", "formula": f"{SMOOTH} + bmi:smoker"},
    # No estimator can be expected to beat the truth's own formula.
    "true": {
        "method": "discrimination_free",
        "formula": _U_SHAPED,
        "overrides": {
            "healthy": {
                "disabled": f"{_U_SHAPED} + bmi:smoker + log1p(exp((age - 75) / 3))",
                "dead": f"{_U_SHAPED} + bmi:smoker",
            }
        },
    },
}


def main() -> None:
    header = ["Curvature", "Straight GLM's error", "Removed by smooths", "With `bmi:smoker`", "By the true formula"]
    print_table(f"Premiums on a curved truth, {PEOPLE:,} people", [*header, "Target of 75%"], map(_on_curved, (1, 2)))
    header = ["Seed", "Smooths' deviance less the straight GLM's", "Standard error", "Within two errors"]
    print_table(f"Held-out deviance on a straight truth, {PEOPLE:,} people", header, _on_straight())
    print_table(f"95% intervals of premiums, {SMALL_PEOPLE:,} people", ["Truth", "Covered"], _coverage())


def _on_curved(curved):
    study, errors = study_with(BASES), []
    for seed in range(SEEDS):
        sample = portfolio(PEOPLE, seed, curved)
        buyers, bases = applicants_of(sample.people.head(5000)), fit(study, sample.experience())
        errors.append([premium_error(study, bases[name], buyers, curved) for name in BASES])
    straight, *others = np.mean(errors, axis=0)
    removed = [1 - each / straight for each in others]
    return (
        curved,
        f"{straight:.1%}",
        *(f"{each:.0%}" for each in removed),
        " / ".join(verdict(each >= 0.75) for each in removed[:2]),
    )


def _on_straight():
    study = study_with({name: BASES[name] | {"method": "best_estimate"} for name in ("straight", "smooth")})
    for seed in range(SEEDS):
        bases = fit(study, portfolio(PEOPLE, seed, curved=0).experience())
        held_out = portfolio(PEOPLE // 4, 100 + seed, curved=0).experience()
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
    for curved in (0, 1):
        covered = []
        for seed in range(SMALL_SEEDS):
            sample = portfolio(SMALL_PEOPLE, seed, curved)
            buyers, basis = applicants_of(sample.people.head(30)), fit(study, sample.experience())["own"]
            draws = drawn(study, basis, buyers.covariates, offer.unit_prices)
            lower, upper = interval(study, prices_of(study, basis, buyers), draws)
            truth = prices_of(study, true_basis(curved), buyers)
            covered.append((lower <= truth) & (truth <= upper))
        yield "curved" if curved else "straight", f"{np.mean(covered):.0%}"
