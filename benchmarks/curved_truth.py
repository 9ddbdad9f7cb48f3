"""A straight and a curved truth for care insurance, on which estimators are compared.

The straight truth is of the form `FORMULA`, with the group. The curved one adds a U-shaped effect of body mass, a
rise in onset that quickens from about age 75, and more harm from body mass among smokers. `curved` is 0 for the
straight truth and 1 for the curved one; 2 makes the U-shape and the bend twice as deep.
"""

import numpy as np
import polars as pl
from fairterm.basis.basis import Basis
from fairterm.basis.mixture import Mixture
from fairterm.basis.model import RateModel
from fairterm.simulation.histories import simulate_spells
from fairterm.simulation.truth import AGE_SLOPES, TRANSITIONS

from tests.support.builds import study_of
from tests.support.portfolios import CARE, Portfolio, as_people, prices_of

FORMULA = "age + sex + smoker + bmi + log(income)"
GROUPS = {"a": 0.55, "b": 0.3, "c": 0.15}


def study_with(bases, **settings):
    return study_of(protected={"attribute": "race"}, rates={"formula": FORMULA}, products=CARE, bases=bases, **settings)


def portfolio(count, seed, curved):
    """The same seed gives the same people under either truth."""
    random = np.random.default_rng(seed)
    group = random.choice(3, count, p=list(GROUPS.values()))
    people = pl.DataFrame(
        {
            "person_id": [f"{number:07d}" for number in range(count)],
            "entry_age": 50 + 30 * random.beta(2, 2, count),
            "race": np.array(list(GROUPS))[group],
            "sex": random.choice(["female", "male"], count),
            "smoker": np.where(random.random(count) < np.array([0.2, 0.3, 0.25])[group], "yes", "no"),
            "bmi": np.exp(random.normal(np.log([26, 28, 27])[group], 0.16)).clip(16, 48).round(1),
            "income": np.exp(random.normal(np.array([10.7, 10.2, 10.4])[group], 0.6)).round(),
        }
    )
    at_zero = _log_rates_at_age_zero(as_people(people, "race").covariates, curved)
    return Portfolio(people, simulate_spells(people, random, at_zero, lambda ages: curved * _bend(ages)))


def true_basis(curved, by="weights"):
    """Discrimination-free, or `by` record the best estimate."""
    model = Mixture(inner=_TrueRates(kind="truth", curved=curved), attribute="race", weights=GROUPS, by=by)
    return Basis(name="truth", method="given", estimator=None, model=model)


def premium_error(study, basis, people, curved):
    """The mean absolute error of the premiums, each as a share of the true discrimination-free one."""
    return float(np.abs(prices_of(study, basis, people) / prices_of(study, true_basis(curved), people) - 1).mean())


def _bend(ages):
    return 0.05 * 3 * np.logaddexp(0, (ages - 75) / 3) - 0.15


def _log_rates_at_age_zero(people, curved):
    def has(name, level):
        return people.columns[name].lookup([each == level for each in people.columns[name].levels], 0.0)

    bmi, smokes = people.numbers("bmi"), has("smoker", "yes")
    effects = [
        (np.ones(len(people)), [-8.16, -12.05, 0.88, -7.49]),
        (has("sex", "female"), [0.28, -0.47, 0.02, -0.37]),
        (has("race", "b"), [0.4, 0.1, -0.15, 0]),
        (has("race", "c"), [0.2, 0, -0.05, 0]),
        (smokes, [0.15, 0.5, -0.05, 0.3]),
        (bmi - 27, [0.02, 0.005, -0.005, -0.005]),
        (np.log(people.numbers("income")) - 10.5, [-0.2, -0.1, 0.05, 0]),
    ]
    if curved:
        # Against a body mass of 25, this is about 0.55 at 18 and at 35, and 1 at 40.
        effects.append((curved * (5 * np.log(bmi / 25) ** 2 - 0.15), [1, 0.8, -0.3, 0.3]))
        effects.append((smokes * (bmi - 27), [0.02, 0.01, 0, 0]))
    return sum(np.outer(values, by_transition) for values, by_transition in effects)


class _TrueRates(RateModel):
    curved: int

    @property
    def variables(self):
        return ["sex", "race", "smoker", "bmi", "income"]

    @property
    def clock_variables(self):
        return ["age"]

    @property
    def covered_transitions(self):
        return list(TRANSITIONS)

    def schedules(self, transitions, people, clock):
        ages = clock.numbers("age")
        by_age = np.outer(ages, AGE_SLOPES)
        by_age[:, 0] += self.curved * _bend(ages)
        by_person, by_age = np.exp(_log_rates_at_age_zero(people, self.curved)), np.exp(by_age)
        places = map(TRANSITIONS.index, transitions)
        return [lambda cells, rows, own=own: by_person[rows, own] * by_age[cells, own] for own in places]
