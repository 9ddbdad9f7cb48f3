"""Rates by time in claim: fitting beside R, pricing beside Markov rates, and accuracy beside a simulation."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import fairterm
import numpy as np
import polars as pl
from fairterm.estimation.plan import FittingPlan
from fairterm.pipeline.nodes import load_experience, load_study
from fairterm.valuation.premiums import pair_up, price

from benchmarks.measuring import in_own_process, print_table, run_process, timed, verdict
from tests.support.builds import Warehouse, write_study
from tests.support.stays import (
    BANDS,
    CASES,
    CLOCKS,
    DAY,
    PLAIN,
    SHORT_CLAIMS,
    applicants,
    known_stays,
    rate,
    simulate_stays,
)

SPELLS, PRICED, SIMULATED = 1_000_000, 100_000, 1_000_000
STUDY = {
    "inputs": {"people": {"path": "claims.csv"}, "spells": {"path": "claims.csv"}},
    "transitions": {"off_work": ["ended"]},
    "clocks": {"time_in_state": CLOCKS["time_in_state"]},
    # R does not refit without each covariate.
    "rates": {"formula": "age + cause + C(time_in_state)", "contributions": False},
}
MONTHLY = {"frequency": "monthly", "elimination_months": 3, "max_benefit_months": 36, "max_age": 110}
RATES = SHORT_CLAIMS | {
    ("healthy", "disabled"): (0.05, 0.03, 0, 0.6),
    ("healthy", "dead"): (0.003, 0.09, 0, 0.5),
    ("disabled", "dead"): (0.1, 0.05, -0.2, 1),
}


def main() -> None:
    fitting()
    pricing()
    accuracy()


def fitting() -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_study(folder, STUDY, claims=_claims())
        by_model, peak = in_own_process(_build, folder)
        fitting_seconds, _ = in_own_process(_load_and_fit, folder)
        script = Path(__file__).parent / "peers" / "claim_duration.R"
        r_whole, r_peak = run_process(["Rscript", script, folder, ",".join(map(str, BANDS))], 3000)
        r_steps, theirs = float((folder / "seconds.txt").read_text()), pl.read_csv(folder / "coefficients.csv")
        ours = Warehouse(folder / "warehouse.duckdb").frame("select estimate from coefficients")
    steps, whole = by_model["fitting_rows"] + fitting_seconds, sum(by_model.values())
    difference = (ours["estimate"].sort() - theirs["estimate"].sort()).abs().max()
    rows = [
        (
            "Splitting and fitting, s",
            f"{steps:.1f}",
            f"{r_steps:.1f}",
            f"{r_steps / steps:.1f}",
            verdict(r_steps >= 10 * steps),
        ),
        ("From file to result, s", f"{whole:.1f}", f"{r_whole:.1f}", f"{r_whole / whole:.1f}", ""),
        ("Peak GB", f"{peak:.2f}", f"{r_peak:.2f}", f"{r_peak / peak:.1f}", verdict(peak <= 4)),
    ]
    title = f"{SPELLS:,} claims in {len(BANDS) + 1} bands; coefficients differ by at most {difference:.0e}"
    print_table(title, ["", "fairterm", "R", "Ratio", "Target (10 times, 4 GB)"], rows)


def _claims() -> pl.DataFrame:
    """A third come under observation after their onset, and all are followed for at most three years."""
    random, edges = np.random.default_rng(1), np.array([0, *BANDS, 100_000]) * DAY
    onset, is_accident = random.uniform(20, 62, SPELLS), random.random(SPELLS) < 0.2
    late = np.where(random.random(SPELLS) < 1 / 3, random.exponential(60 * DAY, SPELLS), 0)
    hazards = np.cumsum([0, *(rate(SHORT_CLAIMS["disabled", "healthy"], 50, edges[:-1] / DAY, 3) * np.diff(edges))])
    needed = random.exponential(size=SPELLS) * np.exp(0.01 * (onset - 50) + 0.2 * is_accident)
    length = np.maximum(np.interp(np.interp(late, edges, hazards) + needed, hazards, edges), late + DAY / 100)
    return pl.DataFrame(
        {
            "person_id": np.arange(SPELLS),
            "cause": np.where(is_accident, "accident", "illness"),
            "from_state": "off_work",
            "to_state": np.where(length < 3, "ended", ""),
            "entered_age": onset,
            "start_age": onset + late,
            "end_age": onset + np.minimum(length, 3),
        }
    )


def _build(folder: Path) -> dict[str, float]:
    """The seconds of each model. Models run one at a time."""
    starts = [("start", time.perf_counter())]
    fairterm.build(
        folder / "study.yml",
        folder / "warehouse.duckdb",
        progress=lambda name: starts.append((name, time.perf_counter())),
    )
    names, times = zip(*starts, strict=True)
    return dict(zip(names, np.diff([*times, time.perf_counter()]), strict=True))


def _load_and_fit(folder: Path) -> float:
    """The seconds from the split rows to the basis, which a build spreads over two models that do more."""
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as database:
        settings, people, rows = (
            database.table(f"main_fairterm.{name}") for name in ("study_resolved", "included_people", "fitting_rows")
        )
        study = load_study(settings)
        return timed(lambda: FittingPlan(study, load_experience(study, people, rows), "").fit())[0]


def pricing() -> None:
    """The Markov study has no clock of time in state, and so is valued by counting payment dates."""
    random = np.random.default_rng(1)
    people = applicants(random.integers(50, 80, PRICED), speed=random.lognormal(0, 0.2, PRICED))
    markov = {move: (min(level, 3), growth, 0, select) for move, (level, growth, _, select) in RATES.items()}
    seconds = []
    for laws, clocks in ((markov, {"policy_year": CLOCKS["policy_year"]}), (RATES, CLOCKS)):
        study, basis = known_stays(laws, clocks, products={"p": PLAIN | MONTHLY})
        (each,) = pair_up(study, [basis], {}, people, None)
        seconds.append(timed(lambda each=each: price(each))[0])
    ratio = seconds[1] / seconds[0]
    row = *(f"{each:.1f}" for each in (*seconds, ratio)), f"5: {verdict(ratio <= 5)}"
    print_table(f"Pricing {PRICED:,} lives", ["Markov, s", "By time in claim, s", "Ratio", "Target"], [row])


def accuracy() -> None:
    rows = []
    for name, (laws, terms, state, days) in CASES.items():
        study, basis = known_stays(laws, products={"p": PLAIN | terms})
        (each,) = pair_up(study, [basis], {}, applicants(50, state, days), None)
        ours = price(each).premiums["single_premium"][0]
        lives = simulate_stays(laws, PLAIN | terms, 50, state, days * DAY, SIMULATED).benefits
        error = lives.std() / np.sqrt(SIMULATED) / lives.mean()
        rows.append((name, f"{ours / lives.mean() - 1:+.2%}", f"{error:.2%}"))
    print_table(f"Single premiums beside {SIMULATED:,} simulated lives", ["Case", "Difference", "Standard error"], rows)
