"""Decisions: the estimate of a planted effect from chances alone."""

import numpy as np
import polars as pl
from scipy.special import expit

from benchmarks.measuring import print_table
from tests.support.tariffs import BY_CHANCES, BY_PLACES, applications, decisions_by_chances, decline_log_odds

SAMPLES, PEOPLE, ODDS_RATIO = 100, 4000, 2.0


def main() -> None:
    header = [
        "Score",
        "Chances",
        "Measure",
        "Published",
        "Truth",
        "Median estimate",
        "Weighted",
        "Intervals that cover",
    ]
    print_table(f"{SAMPLES} samples of {PEOPLE:,} synthetic applications", header, _coverage())


def _coverage():
    for score, by_place, chances, protected in (
        ("by group", 0, "of people", BY_CHANCES),
        ("and by place", 3, "of people", BY_CHANCES),
        ("and by place", 3, "and of places", BY_PLACES),
    ):
        rows = []
        for seed in range(SAMPLES):
            frame = applications(np.random.default_rng(seed), PEOPLE, ODDS_RATIO, by_place)
            found = decisions_by_chances(frame, protected)
            rows += [found[metric] | {"truth": truth} for metric, truth in _truths(frame).items()]
        for (metric,), own in pl.DataFrame(rows, infer_schema_length=None).group_by("metric", maintain_order=True):
            given = own.drop_nulls("value")
            figures = [
                f"{given[name].median():.3f}" if given.height else "" for name in ("truth", "value", "weighted_value")
            ]
            covered = f"{given['truth'].is_between(given['lower'], given['upper']).mean():.1%}" if given.height else ""
            yield score, chances, f"`{metric}`", f"{given.height / SAMPLES:.0%}", *figures, covered


def _truths(frame):
    """From these people's true chances of a decline."""
    own, inside, outside = (
        expit(decline_log_odds(frame.with_columns(race=race), ODDS_RATIO))
        for race in (pl.col("race"), pl.lit("black"), pl.lit("white"))
    )
    black, white = (own[(frame["race"] == each).to_numpy()].mean() for each in ("black", "white"))
    return {
        "adverse_impact_ratio": (1 - black) / (1 - white),
        "adjusted_odds_ratio": ODDS_RATIO,
        "marginal_effect": (inside - outside).mean(),
    }
