"""The whole job as a process, beside R and a Python pipeline: read, split, fit three bases, price everyone, audit."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.measuring import print_table, run_process, verdict
from benchmarks.wide_portfolio import FORMULA, wide_portfolio
from tests.support.builds import CARE_GRAPH, HISTORIES, Warehouse, command, write_study
from tests.support.portfolios import CARE

SIZES = (10_000, 100_000, 1_000_000)
MOST_SECONDS = 1500
DEFAULTS = {
    "inputs": HISTORIES,
    "transitions": CARE_GRAPH,
    "protected": {"attribute": "race"},
    "rates": {"formula": FORMULA},
    "products": CARE,
}
# The peers neither refit without each covariate or without held-out people, nor price draws of the coefficients.
SAME_JOB = DEFAULTS | {
    "rates": {"formula": FORMULA, "contributions": False},
    "audit": {"holdout": 0},
    "valuation": {"draws": 0},
    "engine": {"memory_limit": "4GB"},
}
PEERS = {
    "Python": [sys.executable, "-m", "benchmarks.peers.whole_job"],
    "R": ["Rscript", Path(__file__).parent / "peers" / "whole_job.R"],
}
# R took over a tenth of the time limit for a tenth of these people.
NOT_RUN = {("R", 1_000_000)}


def main() -> None:
    runs, rows = {}, []
    for count in SIZES:
        with TemporaryDirectory() as scratch:
            for name, run, difference in _runs(Path(scratch), count):
                runs[name, count] = run
                missing = "not run" if (name, count) in NOT_RUN else f"over {MOST_SECONDS:,}"
                figures = (f"{run[0]:,.1f}", f"{run[1]:.2f}") if run else (missing, "")
                rows.append((f"{count:,}", name, *figures, difference))
                print(*rows[-1], file=sys.stderr)
    print_table("The whole job", ["People", "Program", "Seconds", "Peak GB", "Largest difference"], rows)
    print_table("Targets", ["Measure", "Found", "Target"], _targets(runs))


def _runs(folder: Path, count: int):
    portfolio, warehouse = wide_portfolio(count), folder / "warehouse.duckdb"
    write_study(folder, {}, people=portfolio.people, spells=portfolio.spells)
    for name, settings in (("fairterm with defaults", DEFAULTS), ("fairterm", SAME_JOB)):
        build = command("build", write_study(folder, settings), "--warehouse", warehouse, "--quiet")
        yield name, _median_run(build, warehouse), ""
    for name, peer in PEERS.items():
        run = None if (name, count) in NOT_RUN else _median_run([*peer, folder, FORMULA], folder / "premiums.csv")
        yield name, run, f"{_difference(folder, Warehouse(warehouse)):.0e}" if run else ""


def _median_run(program: list[object], output: Path) -> tuple[float, float] | None:
    """Of three runs from nothing, or of one if it takes over a minute."""

    def run() -> tuple[float, float] | None:
        output.unlink(missing_ok=True)
        return run_process(program, MOST_SECONDS)

    first = run()
    return sorted([first, run(), run()])[1] if first and first[0] < 60 else first


def _difference(folder: Path, warehouse: Warehouse) -> float:
    """Relative, over every person's premium and every group's mean."""
    largest = 0.0
    for file, key, query in (
        ("premiums.csv", "person_id", "select basis, person_id, single_premium as ours from premiums"),
        ("gaps.csv", "race", "select basis, protected_group as race, mean_premium as ours from fairness_groups"),
    ):
        theirs = pl.read_csv(folder / file).unpivot(index=key, variable_name="basis")
        both = warehouse.frame(query).join(theirs, on=["basis", key], how="full")
        largest = max(largest, (both["ours"] / both["value"] - 1).abs().fill_null(float("inf")).max())
    return largest


def _targets(runs):
    small, medium, large = (runs["fairterm", count] for count in SIZES)
    for peer, count, least in (("R", SIZES[1], 30), ("Python", SIZES[2], 3)):
        ratio = runs[peer, count][0] / runs["fairterm", count][0] if runs[peer, count] else float("nan")
        yield f"Times as fast as {peer} at {count:,}", f"{ratio:.1f}", f"{least}: {verdict(ratio >= least)}"
    for measure, found, most in (
        (f"Peak GB at {SIZES[2]:,}", large[1], 4),
        (f"Time at {SIZES[1]:,} over that at {SIZES[0]:,}", medium[0] / small[0], 11),
        (f"Time at {SIZES[2]:,} over that at {SIZES[1]:,}", large[0] / medium[0], 11),
        (f"Seconds at {SIZES[0]:,}", small[0], 15),
    ):
        yield measure, f"{found:.1f}", f"{most}: {verdict(found <= most)}"
