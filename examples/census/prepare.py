"""Writes census.csv, a synthetic census of 5,000 life policies as at the end of 2024."""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

FIRST_ISSUE, EXTRACT = date(2010, 1, 1), date(2024, 12, 31)
# A year, in policy years 1, 2 and later.
LAPSE_RATES = (0.15, 0.08, 0.04)


def write_files(folder: Path, count: int = 5000) -> None:
    random = np.random.default_rng(1)
    issued = np.datetime64(FIRST_ISSUE) + random.integers(0, (EXTRACT - FIRST_ISSUE).days, count)
    age, is_male, smokes = random.integers(40, 76, count), random.random(count) < 0.5, random.random(count) < 0.2
    # Each time is where its cumulative rate reaches an exponential draw.
    at_issue = 0.004 * np.exp(0.09 * (age - 55) + 0.4 * is_male + 0.7 * smokes)
    death = np.log1p(0.09 * random.exponential(size=count) / at_issue) / 0.09
    cumulative = np.cumsum([0, *LAPSE_RATES[:2], 1000 * LAPSE_RATES[2]])
    lapse = np.interp(random.exponential(size=count), cumulative, [0, 1, 2, 1002])
    ended = issued + np.ceil(365.25 * np.minimum(death, lapse)).astype(int)
    is_in_force = ended > np.datetime64(EXTRACT)
    census = {
        "Policy No": [f"P{number:05}" for number in range(1, count + 1)],
        "Issue Date": issued,
        "Issue Age": age,
        "Gender": np.where(is_male, "M", "F"),
        "Smoker": np.where(smokes, "yes", "no"),
        "Status": np.where(is_in_force, "In force", np.where(death < lapse, "Death", "Lapsed")),
        "Termination Date": pl.Series(ended).set(pl.Series(is_in_force), None),
    }
    pl.DataFrame(census).write_csv(folder / "census.csv")


if __name__ == "__main__":
    write_files(Path(sys.argv[1]) if len(sys.argv) > 1 else Path.cwd())
