"""Writes a synthetic sickness portfolio: people.csv, spells.csv, and applicants.csv with some new and running claims.

Claims end at about 28 a year in their first week and at 4 a year after six months. People are simulated from 2016 and
observed from 2019 to 2023, so a few are already off work when observation starts.
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

PEOPLE = 4000
SIMULATED_FROM, OBSERVED_FROM, OBSERVED_TO = date(2016, 1, 1), date(2019, 1, 1), date(2023, 12, 31)
BANDS = np.array([0, 7, 14, 30, 60, 90, 180, 365, 100_000])
RECOVERIES = np.array([28, 22, 15, 10, 7, 5, 3.5, 1.5])


def write_files(folder: Path) -> None:
    random = np.random.default_rng(1)
    people, spells = [], []
    for person in range(PEOPLE):
        sex, age = random.choice(["female", "male"]), random.uniform(22, 55)
        job = "manual" if random.random() < (0.6 if sex == "male" else 0.25) else "office"
        people.append((person, sex, job, SIMULATED_FROM - timedelta(round(age * 365.25))))
        spells += [(person, *spell) for spell in _history(random, sex, job, age)]
    pl.DataFrame(people, ["person_id", "sex", "job", "birth_date"], orient="row").write_csv(folder / "people.csv")
    columns = ["person_id", "from_state", "to_state", "entered_date", "start_date", "end_date"]
    pl.DataFrame(spells, columns, orient="row").write_csv(folder / "spells.csv")
    claimants = [(f"off_{days}_days", "off_work", days) for days in (0, 30, 180, 365)]
    applicants = pl.DataFrame(
        [("at_work", "at_work", 0), *claimants], ["person_id", "issue_state", "time_in_state"], orient="row"
    )
    applicants.with_columns(issue_age=45, sex=pl.lit("female"), job=pl.lit("office")).write_csv(
        folder / "applicants.csv"
    )


def _history(random: np.random.Generator, sex: str, job: str, age: float) -> list[tuple]:
    spells, entered, state = [], SIMULATED_FROM, "at_work"
    while entered < OBSERVED_TO:
        over_40 = age + (entered - SIMULATED_FROM).days / 365.25 - 40
        if state == "at_work":
            onsets = 0.3 * np.exp(0.01 * over_40) * (1.5 if job == "manual" else 1) * (1.2 if sex == "female" else 1)
            days, target = random.exponential(365.25 / onsets), "off_work"
        else:
            hazards = np.cumsum([0, *(RECOVERIES * np.exp(-0.008 * over_40) * np.diff(BANDS) / 365.25)])
            days, target = np.interp(random.exponential(), hazards, BANDS), "at_work"
        left = entered + timedelta(int(np.ceil(days)))
        if left > OBSERVED_FROM:
            ending = target if left <= OBSERVED_TO else None
            spells.append((state, ending, entered, max(entered, OBSERVED_FROM), min(left, OBSERVED_TO)))
        entered, state = left, target
    return spells


if __name__ == "__main__":
    write_files(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
