"""How often the audit's tests reject, without a gap and with one; and its time on a million prices."""

from dataclasses import replace
from functools import partial

import numpy as np
from fairterm.audit.figures import audit_tables

from benchmarks.measuring import print_table, timed, verdict
from tests.support.audits import Setting, audited, market_of, study

SAMPLES, WITH_A_GAP = 1000, 100
LEVEL = (0.03, 0.07)
SETTINGS = {
    "600 and 1,400, 80% missing": Setting((1400, 600), missing=0.8),
    "10 and 10": Setting((10, 10), ages=3),
    "10 and 300, weighted": Setting((300, 10), weights=True),
    "600 and 1,400, privatized": Setting((1400, 600), keep=0.75),
    "20 and 300, 10% missing": Setting((300, 20), missing=0.1),
    "1,000 and 3,000, weighted": Setting((3000, 1000), weights=True),
    "10 and 300, tied": Setting((300, 10), ties=True),
    "10, 300 and 300, skewed": Setting((300, 10, 300), skew=1.0),
    "250 and 250, skewed": Setting((250, 250), skew=1.0),
}
# The other measures share a test with one of these.
TESTS = {
    "mean_ratio": "Means",
    "ratio_within_age": "Within age",
    "adjusted_ratio": "Adjusted",
    "adverse_impact_ratio": "Impact",
    "kolmogorov_smirnov": "KS",
    "wasserstein": "Wasserstein",
    "demographic_unfairness": "UF",
    "demographic_unfairness_within_age": "UF within age",
    "actual_to_expected": "A/E",
}
COVERED = ("mean_ratio", "ratio_within_age", "adjusted_ratio", "kolmogorov_smirnov", "wasserstein")


def main() -> None:
    rows = ((name, *_without_a_gap(setting)) for name, setting in SETTINGS.items())
    header = ["People", *TESTS.values()]
    print_table(f"Rejections in {SAMPLES:,} samples without a gap, %", [*header, "Intervals, at most", "3 to 7"], rows)
    header += [f"Covered: {TESTS[metric]}" for metric in COVERED]
    powers = ((name, *_with_a_gap(setting.with_gap())) for name, setting in SETTINGS.items())
    print_table(f"Rejections and coverage in {WITH_A_GAP} samples with a gap, %", header, powers)
    times = []
    for name, sizes in {"Three large groups": (600_000, 300_000, 100_000), "One of 50": (700_000, 299_950, 50)}.items():
        markets = [market_of(Setting(sizes, ages=40), 1)[0]]
        seconds, _ = timed(partial(audit_tables, study(), markets, "a", lambda _: [], lambda *_: {}), 2)
        times.append((name, f"{seconds:.1f}"))
    print_table("A million prices, overall and in four bands of age", ["Groups", "Seconds"], times)


def _without_a_gap(setting):
    """The share of tests that reject; and over all measures, the greatest share of intervals that leave out no gap."""
    found = [audited(market_of(setting, seed)) for seed in range(SAMPLES)]
    rejected = [np.mean([each[metric]["p_value"] <= 0.05 for each in found]) for metric in TESTS]
    outside = []
    for metric in (*TESTS, "mean_difference", "standardised_difference", "odds_ratio", "proxy"):
        null = 1 if "ratio" in metric or metric == "actual_to_expected" else 0
        outside.append(np.mean([each[metric]["lower"] > null or each[metric]["upper"] < null for each in found]))
    holds = all(LEVEL[0] <= share <= LEVEL[1] for share in rejected)
    return *(f"{100 * share:.1f}" for share in (*rejected, max(outside))), verdict(holds)


def _with_a_gap(setting):
    """The truth is the audit of some 200,000 people whose groups are known."""
    sizes = tuple(size * (200_000 // sum(setting.sizes)) for size in setting.sizes)
    truth = audited(market_of(replace(setting, sizes=sizes, missing=0.0, keep=1.0), SAMPLES))
    found = [audited(market_of(setting, seed)) for seed in range(WITH_A_GAP)]
    rejected = [[each[metric]["p_value"] <= 0.05 for each in found] for metric in TESTS]
    covered = [
        [each[name]["lower"] <= truth[name]["value"] <= each[name]["upper"] for each in found] for name in COVERED
    ]
    return [f"{100 * np.mean(each):.0f}" for each in rejected + covered]
