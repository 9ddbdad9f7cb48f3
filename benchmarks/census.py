"""A census of policies to actual against expected by policy year, as a process, beside actxps.

ACTXPS_PYTHON names an interpreter that has actxps, if this one does not. CENSUS_POLICIES sets another size.
"""

import os
import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.measuring import print_table, run_process, verdict
from tests.support.builds import Warehouse, command, write_study

POLICIES = int(os.environ.get("CENSUS_POLICIES", 1_000_000))
MOST_SECONDS = 1500
FIRST_ISSUE, END = date(2005, 1, 1), date(2025, 1, 1)
LAPSE_RATE = 0.05
STUDY = {
    "inputs": {
        "lives": {
            "path": "census.csv",
            "columns": {
                "person_id": "policy_number",
                "start_date": "issue_date",
                "start_age": "issue_age",
                "end_date": "termination_date",
            },
        }
    },
    "window": {"end_date": str(END)},
    "transitions": {"in_force": ["dead", "lapsed"]},
    "clocks": {"policy_year": {"last": 20}},
    "bases": {"table": {"method": "given", "rates": {"path": "rates.csv"}}},
}


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder, warehouse = Path(scratch), Path(scratch, "warehouse.duckdb")
        study = write_study(folder, STUDY, census=census(POLICIES), rates=rates())
        ours = run_process(command("build", study, "--warehouse", warehouse, "--quiet"), MOST_SECONDS)
        peer = [os.environ.get("ACTXPS_PYTHON", sys.executable), "-P", Path(__file__).parent / "peers" / "census.py"]
        theirs = run_process([*peer, folder, END], MOST_SECONDS)
        differences = _differences(folder, Warehouse(warehouse))
    runs = [(name, f"{run[0]:,.1f}", f"{run[1]:.2f}") for name, run in (("fairterm", ours), ("actxps", theirs))]
    print_table(f"A census of {POLICIES:,} policies", ["Program", "Seconds", "Peak GB"], runs)
    targets = [
        (f"Largest relative difference in {name}", f"{found:.0e}", f"1e-09: {verdict(found <= 1e-9)}")
        for name, found in differences.items()
    ]
    for measure, found, most in (("Time", ours[0] / theirs[0], 1), ("Memory", ours[1] / theirs[1], 0.5)):
        targets.append((f"{measure} over that of actxps", f"{found:.2f}", f"{most}: {verdict(found <= most)}"))
    print_table("Targets", ["Measure", "Found", "Target"], targets)


def _mortality(age: np.ndarray, is_male: np.ndarray) -> np.ndarray:
    return 3e-5 * np.exp(0.09 * age + 0.4 * is_male)


def rates() -> pl.DataFrame:
    cells = pl.DataFrame({"age": range(18, 111)}).join(pl.DataFrame({"sex": ["female", "male"]}), how="cross")
    dead = cells.with_columns(rate=_mortality(cells["age"].to_numpy(), (cells["sex"] == "male").to_numpy()))
    lapsed = cells.with_columns(rate=LAPSE_RATE, to_state=pl.lit("lapsed"))
    return pl.concat([dead.with_columns(to_state=pl.lit("dead")), lapsed]).with_columns(from_state=pl.lit("in_force"))


def census(count: int) -> pl.DataFrame:
    """Issued evenly over twenty years, with Gompertz deaths and level lapses."""
    random = np.random.default_rng(1)
    ages, is_male = random.integers(25, 71, count), random.random(count) < 0.5
    issues = np.datetime64(FIRST_ISSUE) + random.integers(0, (END - FIRST_ISSUE).days - 1, count)
    deaths = np.log1p(0.09 * random.exponential(size=count) / _mortality(ages, is_male)) / 0.09
    lapses = random.exponential(1 / LAPSE_RATE, count)
    ends = issues + np.ceil(365.25 * np.minimum(deaths, lapses)).astype(int)
    has_ended = ends <= np.datetime64(END)
    columns = {
        "policy_number": np.arange(1, count + 1),
        "issue_date": issues,
        "issue_age": ages,
        "termination_date": np.where(has_ended, ends, np.datetime64("NaT")),
        "status": np.where(has_ended, np.where(deaths < lapses, "dead", "lapsed"), "in_force"),
        "sex": np.where(is_male, "male", "female"),
    }
    return pl.DataFrame(columns)


def _differences(folder: Path, warehouse: Warehouse) -> dict[str, float]:
    ours = warehouse.frame(
        "select cast(rtrim(level, '+') as bigint) as pol_yr, exposure, actual, expected from actual_vs_expected"
        " where dimension = 'policy_year' and to_state = 'dead'"
    )
    both = ours.join(pl.read_csv(folder / "actxps.csv"), on="pol_yr", how="full")
    return {
        name: ((both[name] - both[f"{name}_right"]) / both[name].clip(1)).abs().fill_null(float("inf")).max()
        for name in ("exposure", "actual", "expected")
    }
