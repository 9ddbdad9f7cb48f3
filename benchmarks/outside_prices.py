"""Outside prices: the estimate of a planted surcharge from chances alone, and the audit's speed beside fairlearn's."""

from pathlib import Path
from tempfile import TemporaryDirectory

import fairterm
import numpy as np
from fairlearn.metrics import MetricFrame, mean_prediction

from benchmarks.measuring import print_table, timed, verdict
from tests.support.builds import write_study
from tests.support.tariffs import BY_CHANCES, BY_PLACES, PRICES, figures_by_chances, mixes_of_places, tariff

SAMPLES, PEOPLE, MANY, REPLICATES = 400, 5000, 1_000_000, 200
# fairlearn repeats the same work for each bootstrap sample, and all of them would take most of an hour.
TIMED_REPLICATES = 4


def main() -> None:
    coverage()
    speed()


def coverage() -> None:
    header = ["Prices", "Chances", "True ratio", "Mean estimate", "Intervals that cover it", "Target, 92 to 98%"]
    print_table(f"{SAMPLES} samples of {PEOPLE:,} synthetic people", header, _coverage())


def speed() -> None:
    frame = tariff(np.random.default_rng(0), MANY)["race", "price"]
    with TemporaryDirectory() as folder:
        study = write_study(
            Path(folder), {"inputs": PRICES["inputs"], "protected": {"attribute": "race"}}, prices=frame
        )
        ours, _ = timed(lambda: fairterm.build(study, Path(folder, "prices.duckdb")))
    prices, races = frame["price"].to_numpy(), frame["race"].to_numpy()
    options = {"n_boot": TIMED_REPLICATES, "ci_quantiles": [0.025, 0.975], "random_state": 0}
    theirs, _ = timed(
        lambda: MetricFrame(metrics=mean_prediction, y_true=prices, y_pred=prices, sensitive_features=races, **options)
    )
    theirs *= (REPLICATES + 1) / (TIMED_REPLICATES + 1)
    header = [
        "fairterm, the whole build from CSV, s",
        "fairlearn, means alone, scaled, s",
        "Times as fast",
        "Target, 5",
    ]
    row = f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.1f}", verdict(theirs >= 5 * ours)
    print_table(f"{MANY:,} synthetic prices, with {REPLICATES} bootstrap samples", header, [row])


def _coverage():
    designs = [
        ("a surcharge of 9%", 0, "of people", BY_CHANCES),
        ("and dear places", 0.8, "of people", BY_CHANCES),
        ("and dear places", 0.8, "and of places", BY_PLACES),
    ]
    for prices, by_place, chances, protected in designs:
        truths, rows = [], []
        for seed in range(SAMPLES):
            frame = tariff(np.random.default_rng(seed), PEOPLE, by_place=by_place)
            truths.append(_true_ratio(seed, by_place))
            rows.append(figures_by_chances(frame, protected)["mean_ratio"])
        covered = np.mean([row["lower"] <= truth <= row["upper"] for row, truth in zip(rows, truths, strict=True)])
        target = "" if by_place and protected is BY_CHANCES else verdict(0.92 <= covered <= 0.98)
        estimate = np.mean([row["value"] for row in rows])
        yield prices, chances, f"{np.mean(truths):.3f}", f"{estimate:.3f}", f"{covered:.1%}", target


def _true_ratio(seed, by_place):
    """In closed form, from the mix of groups in each place."""
    mixes = mixes_of_places(np.random.default_rng(seed))
    white, black, _ = (1 + by_place * mixes[:, 1]) @ mixes / mixes.sum(axis=0)
    return 1.09 * black / white
