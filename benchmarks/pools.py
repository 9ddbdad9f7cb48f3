"""Pools for all paths at once beside a loop over paths, and the example pools beside Kabuche et al."""

import numpy as np
import polars as pl
from fairterm.valuation.pools.tables import pool_rows, pool_tables

from benchmarks.measuring import in_own_process, print_table, timed, verdict
from tests.support.pools import assumptions_of, example, one_path

PATHS = 100_000
# The paper's pools are said to start in 2018, but its figures are those of a trend that starts with its data.
FIRST_YEAR = 1998
SCENARIOS = ("static", "trend_ignored", "trend_priced", "frailty_ignored", "frailty_priced")
# Kabuche et al.'s 5th percentile, mean and 95th percentile of the healthy benefit, by scenario at each of two ages.
BENEFITS = {
    (
        "three",
        "small",
        75,
    ): "10508 11921 13094, 10155 11802 13066, 10242 11874 13149, 10337 11619 12699, 10346 11928 13303",
    ("three", "small", 95): "2925 11208 18648, 3094 7870 11945, 3518 11055 17407, 2442 5189 8764, 5314 11502 16803",
    ("five", "small", 75): "10104 11870 13780, 9905 11858 13459, 9823 11728 13374, 8135 10500 12654, 9511 11909 14135",
    ("five", "small", 80): "8649 11815 14617, 8343 11494 14034, 8388 11578 14198, 4405 9010 12405, 7691 11740 15351",
    (
        "three",
        "large",
        75,
    ): "11540 11998 12429, 11438 11919 12370, 11528 11992 12429, 11065 11653 12226, 11525 11984 12423",
    ("three", "large", 95): "9546 11852 13871, 7089 8405 9645, 9914 11861 13630, 2997 5278 8186, 10426 11961 13522",
    (
        "five",
        "large",
        75,
    ): "11386 11950 12392, 11539 12100 12579, 11365 11961 12505, 9465 10691 11833, 11236 12000 12699",
    ("five", "large", 95): "10593 11917 13115, 9806 11169 12382, 10355 11916 13340, 1219 7423 11427, 9837 11912 13589",
}
# Its mean benefits in the other states, by scenario.
MEANS = {
    ("three", "small", 75, "disabled"): "36710 39440 37108 31463 36539",
    ("three", "small", 95, "disabled"): "42563 29296 42672 12219 39174",
    ("five", "small", 75, "ill"): "23818 24143 23881 22134 23754",
    ("five", "small", 80, "ill"): "23677 23569 23685 19893 23771",
    ("five", "small", 75, "disabled"): "38565 37894 38380 39755 37412",
    ("five", "small", 80, "disabled"): "39079 40197 40001 43219 38676",
    ("five", "small", 75, "ill_disabled"): "49032 54268 50190 41438 49481",
    ("five", "small", 80, "ill_disabled"): "49978 54229 51639 35567 49689",
    ("three", "large", 75, "disabled"): "36017 38389 36111 30453 36105",
    ("three", "large", 95, "disabled"): "36897 25154 36683 10246 36259",
    ("five", "large", 75, "ill"): "24029 24262 24033 22383 23954",
    ("five", "large", 95, "ill"): "24002 22585 23952 16583 23900",
    ("five", "large", 75, "disabled"): "36387 35860 36545 37753 36525",
    ("five", "large", 95, "disabled"): "36677 39257 36919 41340 37444",
    ("five", "large", 75, "ill_disabled"): "47971 51895 47847 39533 48149",
    ("five", "large", 95, "ill_disabled"): "48192 44945 48108 25738 48507",
}
# Its mean present values of the guaranteed and the pooled annuity, by the entrant's state.
ENTRANTS = ("healthy", "disabled", "ill", "ill_disabled")
VALUES = {
    ("three", "static"): "182024 182634, 251527 253100",
    ("three", "trend_priced"): "183404 183911, 248525 250325",
    ("three", "frailty_priced"): "203263 203581, 273944 275194",
    ("five", "static"): "213621 213972, 276611 279517, 295002 295397, 331753 333267",
    ("five", "trend_priced"): "213048 213206, 274178 278717, 291886 292757, 322933 324960",
    ("five", "frailty_priced"): "252353 252649, 324657 327323, 332372 332985, 382996 385824",
}


def main() -> None:
    tables = {states: _results(states, FIRST_YEAR) for states in ("three", "five")}
    _print_readings(tables)
    rows = []
    for (states, size, age), figures in BENEFITS.items():
        for scenario, paper in zip(SCENARIOS, figures.split(", "), strict=True):
            found = tables[states]["summary"].filter(
                pool=f"{size}_{scenario}", measure="benefit", age=_true_age(states, age), state="healthy"
            )
            rows.append(
                (states, size, age, scenario, _shown(paper.split()), _shown(found.select("p05", "mean", "p95").row(0)))
            )
    print_table(
        "The healthy benefit: 5% / mean / 95%", ["States", "Pool", "Age", "Scenario", "Paper", "fairterm"], rows
    )
    rows = []
    for (states, size, age, state), figures in MEANS.items():
        found = tables[states]["summary"].filter(measure="benefit", age=_true_age(states, age), state=state)
        means = (found.filter(pool=f"{size}_{scenario}")["mean"].item() for scenario in SCENARIOS)
        rows.append((states, size, age, state, *map(_shown, zip(figures.split(), means, strict=True))))
    print_table("Other states' mean benefit: paper / fairterm", ["States", "Pool", "Age", "State", *SCENARIOS], rows)
    rows = []
    for (states, scenario), figures in VALUES.items():
        for state, paper in zip(ENTRANTS, figures.split(", "), strict=False):
            found = tables[states]["values"].filter(pool=f"small_{scenario}", state=state).sort("measure")
            rows.append((states, scenario, state, _shown(paper.split()), _shown(found["mean"])))
    print_table("Present values: guaranteed / pooled", ["States", "Scenario", "Entrant", "Paper", "fairterm"], rows)

    ours, peak = in_own_process(_all_at_once)
    pool, known = assumptions_of("five", "small_static")
    random = np.random.default_rng(1)
    theirs, _ = timed(
        lambda: np.nanquantile([one_path(pool, known, random) for _ in range(PATHS)], [0.05, 0.95], axis=0)
    )
    row = f"{ours:.1f}", f"{theirs:.0f}", f"{theirs / ours:.0f}", f"15: {verdict(theirs >= 15 * ours)}", f"{peak:.2f}"
    print_table(f"{PATHS:,} five-state paths", ["fairterm, s", "Loop, s", "Ratio", "Target", "Peak memory, GB"], [row])


def _results(states, year):
    study, bases = example(states)
    tables = pool_tables(study.model_copy(update={"issue_year": year}), bases, [])
    return {table: pl.from_arrow(rows) for table, rows in tables.items()}


def _true_age(states, age):
    """The figures of Table 6 for "age 95" are those of 83."""
    return 83 if (states, age) == ("five", 95) else age


def _print_readings(tables):
    """How far our figures lie from the paper's under each reading of its labels."""

    def healthy(summary, pool, age):
        found = summary.filter(pool=pool, measure="benefit", age=age, state="healthy")
        return np.array(found.select("p05", "mean", "p95").row(0))

    def paper(key, scenario):
        return np.array(BENEFITS[key].split(", ")[SCENARIOS.index(scenario)].split(), float)

    static, key = tables["five"]["summary"], ("five", "large", 95)
    rows = [
        (age, f"{np.abs(healthy(static, 'large_static', age) / paper(key, 'static') - 1).max():.1%}")
        for age in (80, 82, 83, 84, 86, 95)
    ]
    print_table("Table 6, static, healthy: the largest relative difference", ["Our age", "Difference"], rows)
    rows = []
    for states in ("three", "five"):
        for year, own in ((FIRST_YEAR, tables[states]), (2018, _results(states, 2018))):
            differences = [
                healthy(own["summary"], f"{size}_trend_ignored", _true_age(states, age))
                / paper((states, size, age), "trend_ignored")
                - 1
                for of, size, age in BENEFITS
                if of == states
            ]
            rows.append((states, year, f"{np.abs(differences).mean():.1%}"))
    print_table("trend_ignored, healthy: the mean relative difference", ["States", "First year", "Difference"], rows)


def _shown(figures):
    return " / ".join(f"{float(each):,.0f}" for each in figures)


def _all_at_once():
    """All tables, where the loop finds only the benefits."""
    pool, known = assumptions_of("five", "small_static", paths=PATHS)
    return timed(lambda: list(pool_rows(pool, known, np.random.default_rng(1))))[0]
