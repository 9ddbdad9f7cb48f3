"""Discrimination-free premiums from chances of each group, with no record of anyone's, on synthetic histories."""

import numpy as np

from benchmarks.measuring import print_table, timed, verdict
from tests.support.builds import study_of
from tests.support.portfolios import (
    CARE,
    CHANCES,
    CHANCES_AND_PLACES,
    PROXY_FORMULA,
    Portfolio,
    fit,
    plan_of,
    prices_of,
)

PEOPLE, SAMPLES, PRICED = 60_000, 3, 5_000
# Whether places lie within the rated areas, the study's `protected`, and whether the target applies.
SETTINGS = {
    "Covariates do not go with place": (False, CHANCES, True),
    "Area is rated, with `place_probabilities`": (True, CHANCES_AND_PLACES, True),
    "Area is rated, without them": (True, CHANCES, False),
}


def main() -> None:
    header = ["Chances", "Distance, % of the proxy effect", "Range", "Target", "Fit, s"]
    print_table(f"Histories: {PEOPLE:,} people, {SAMPLES} samples", header, _rows())


def _study(protected, *methods):
    rates, bases = {"formula": PROXY_FORMULA, "contributions": False}, {each: {"method": each} for each in methods}
    return study_of(protected=protected, rates=rates, products=CARE, bases=bases)


def _rows():
    """The distance is the mean absolute difference from the premiums of full information; the proxy effect is the same
    for the unaware premiums."""
    results, fair = {}, "discrimination_free"
    for seed in range(SAMPLES):
        portfolio = Portfolio.with_strong_proxies(PEOPLE, 50 + seed)
        study, experience = _study({"attribute": "race", "reference": "a"}, "unaware", fair), portfolio.experience()
        people = experience.people[:PRICED]
        full = {name: prices_of(study, basis, people) for name, basis in fit(study, experience).items()}
        for setting, (by_area, protected, _) in SETTINGS.items():
            random = np.random.default_rng(seed)
            unrecorded = portfolio.with_chances(random, by_area=by_area).recorded(random, missing=1)
            plan = plan_of(_study(protected, fair), unrecorded.experience())
            seconds, basis = timed(lambda plan=plan: plan.basis(fair))
            distance = np.abs(prices_of(study, basis, people) - full[fair]).mean()
            results.setdefault(setting, []).append(
                (100 * distance / np.abs(full["unaware"] - full[fair]).mean(), seconds)
            )
    for setting, figures in results.items():
        shares, seconds = np.array(figures).T
        goal = f"50: {verdict(shares.max() < 50)}" if SETTINGS[setting][2] else ""
        yield (
            setting,
            f"{shares.mean():.0f}",
            f"{shares.min():.0f} to {shares.max():.0f}",
            goal,
            f"{seconds.mean():.1f}",
        )
