"""The closures and the warning `unstable_tail` against a known truth, and the false alarms of `outside_range`."""

import numpy as np
import polars as pl
from fairterm.audit.warnings.unstable_tail import unstable_tail
from fairterm.basis.regression import Regression
from fairterm.estimation.ranges import range_of
from fairterm.simulation.histories import simulate_spells
from fairterm.simulation.truth import AGE_SLOPES
from fairterm.valuation.offers import offers

from benchmarks.measuring import print_table, verdict
from tests.support.builds import study_of
from tests.support.portfolios import CARE, experience_of, fit

SAMPLES, SOUND_SAMPLES, PEOPLE, FAR_OFF = 200, 100, 4000, 0.2
CLOSURES = ("extend", "hold", "straight")
AT_AGE_ZERO = np.array([-8.15995, -12.04985, 0.88155, -7.49335])
SPLINE = "bs(age, df=4)"
SHAPES = {
    "normal": lambda random, count: random.normal(27, 4, count),
    "uniform": lambda random, count: random.uniform(19, 36, count),
    "lognormal": lambda random, count: random.lognormal(10, 1, count),
    "exponential": lambda random, count: random.exponential(1, count),
    "Pareto, index 2": lambda random, count: 1 + random.pareto(2, count),
    "95% zeros": lambda random, count: random.lognormal(8, 1, count) * (random.random(count) < 0.05),
    "Poisson, mean 0.3": lambda random, count: random.poisson(0.3, count).astype(float),
    "Student, 5 degrees": lambda random, count: random.standard_t(5, count),
}


def main() -> None:
    errors, warned = np.array([_sample(seed, SPLINE, 84) for seed in range(SAMPLES)]).transpose(1, 2, 0)
    header = [
        "Closure",
        "Over 20% off",
        "Median error",
        "Largest error",
        "Warned, of those over 20% off",
        "Warned, of those within 5%",
    ]
    print_table(f"{SPLINE}, {SAMPLES} samples of {PEOPLE:,} people", header, map(_row, CLOSURES, errors, warned))
    sound = [(SPLINE, 105, "extend"), ("age", 105, "hold")]
    rows = ((*each, f"{_warned(*each)} of {SOUND_SAMPLES}") for each in sound)
    print_table("Sound studies", ["Formula", "Seen to age", "Closure", "Warned"], rows)
    rows = ((name, *(f"{_false_alarms(draw, count):.1%}" for count in (400, PEOPLE))) for name, draw in SHAPES.items())
    print_table(
        "Samples in which someone is outside the range", ["Covariate", "400 people", f"{PEOPLE:,} people"], rows
    )


def _sample(seed, formula, oldest, issue_ages=(60, 70)):
    """By closure, the error in the total care premium of the healthy buyers, and whether there is a warning."""
    random = np.random.default_rng([seed, oldest])
    people = pl.DataFrame({"entry_age": random.uniform(50, oldest - 6, PEOPLE)}).with_row_index("person_id")
    people = people.cast({"person_id": pl.String})
    spells = simulate_spells(people, random, np.tile(AT_AGE_ZERO, (PEOPLE, 1))).filter(pl.col("start_age") < oldest + 1)
    spells = spells.with_columns(
        pl.when(pl.col("end_age") < oldest + 1).then("to_state"), pl.col("end_age").clip(upper_bound=oldest + 1)
    )
    experience, terms = (
        experience_of(people, spells),
        CARE["care"] | {"min_issue_age": issue_ages[0], "max_issue_age": issue_ages[1]},
    )
    study = study_of(
        rates={"formula": formula, "contributions": False},
        bases={"fitted": {"method": "unaware"}, "line": {"method": "unaware", "formula": "age"}},
        products={closure: terms | {"closure": closure} for closure in CLOSURES},
    )
    bases, products = fit(study, experience), list(offers(study))
    buyers = products[0].buyers(experience.people)
    true = products[0].unit_prices(_truth(bases["line"]), buyers.covariates).sum()
    warnings = unstable_tail(study, [bases["fitted"]], dict.fromkeys(CLOSURES, buyers), experience.people)
    errors = [abs(each.unit_prices(bases["fitted"], buyers.covariates).sum() / true - 1) for each in products]
    return errors, [closure in [each.product for each in warnings] for closure in CLOSURES]


def _truth(line):
    transitions = [
        each.model_copy(update={"coefficients": list(true)})
        for each, *true in zip(line.model.transitions, AT_AGE_ZERO, AGE_SLOPES, strict=True)
    ]
    return line.with_model(Regression(transitions=transitions))


def _row(closure, errors, warned):
    is_off, is_near = errors > FAR_OFF, errors < 0.05
    off, caught = f"{is_off.mean():.1%}", f"{warned[is_off].sum():.0f} of {is_off.sum()}"
    if closure == "straight":
        off += f": {verdict(not is_off.any())}"
    elif is_off.any():
        caught += f": {verdict(warned[is_off].mean() >= 0.9)}"
    near = f"{warned[is_near].sum():.0f} of {is_near.sum()}"
    return closure, off, f"{np.median(errors):.1%}", f"{errors.max():.1%}", caught, near


def _warned(formula, oldest, closure):
    return sum(_sample(seed, formula, oldest, (50, 85))[1][CLOSURES.index(closure)] for seed in range(SOUND_SAMPLES))


def _false_alarms(draw, count, samples=1000):
    random, alarms = np.random.default_rng(count), 0
    for _ in range(samples):
        values = np.sort(draw(random, count))
        fitted = range_of("x", values, is_logged=False)
        alarms += values[0] < fitted.least or values[-1] > fitted.most
    return alarms / samples
