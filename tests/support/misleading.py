"""Synthetic studies that deserve a warning, each with what mends it, and sound ones that deserve none."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from fairterm.simulation.histories import interview, simulate_spells

from tests.support.builds import CARE_GRAPH, HISTORIES
from tests.support.models import Models
from tests.support.portfolios import CARE, OBSERVED, PROXY_FORMULA, Portfolio

_STEPS = 24
_OF_LIVES = {
    "inputs": {"lives": {"path": "lives.csv"}},
    "transitions": {"alive": ["dead"]},
    "rates": {"formula": "age", "contributions": False},
    "products": {"annuity": {"benefits": {"alive": 1000}, "interest": 0.03}},
}
_BY_RACE = {"protected": {"attribute": "race"}, "bases": {"fair": {"method": "discrimination_free"}}}


@dataclass(frozen=True)
class Case:
    """`remedy` has the settings that a warning asks for, and `mended` any tables that it asks for."""

    settings: dict
    tables: dict
    remedy: dict = field(default_factory=dict)
    mended: dict = field(default_factory=dict)

    def models(self, folder):
        return Models(folder, self.settings, **self.tables)

    def remedied(self):
        return replace(self, settings=self.settings | self.remedy, tables=self.tables | self.mended)


def gompertz(ages):
    return np.exp(-10 + 0.09 * ages)


def lives(random, count, rate, years=12, ages=(60, 80)):
    """`rate` gives everyone's rate of death from the age and the years since entry. It holds for half a month."""
    start, left = random.uniform(*ages, count), random.exponential(size=count)
    length = np.zeros(count)
    for middle in (np.arange(years * _STEPS) + 0.5) / _STEPS:
        force = rate(start + middle, middle)
        lived = np.clip(left / force, 0, 1 / _STEPS)
        length, left = length + lived, left - force / _STEPS
    status = np.where(left > 0, "alive", "dead")
    return pl.DataFrame({"start_age": start, "end_age": (start + length).round(6), "status": status})


def _formula(text, **more):
    return {"rates": {"formula": text, "contributions": False, **more}}


def selected(random):
    """Mortality is 40% of the usual in the first two years."""
    data = lives(random, 4000, lambda age, time: gompertz(age) * (0.4 if time < 2 else 1))
    remedy = {"clocks": {"policy_year": {"last": 6}}} | _formula("age + C(policy_year)")
    return Case(_OF_LIVES, {"lives": data}, remedy)


def early_recovery(random):
    """Recovery is three times as fast in a claim's first year."""
    count = 1500
    start, onset, draw = random.uniform(40, 60, count), random.exponential(8, count), random.exponential(size=count)
    end = onset + np.where(draw < 0.6, draw / 0.6, 1 + (draw - 0.6) / 0.2)
    people = pl.DataFrame({"person_id": range(count), "start": start, "onset": onset, "end": end})

    def stays(state, begins, ends, target):
        return people.filter(begins < 10).select(
            "person_id",
            from_state=pl.lit(state),
            to_state=pl.when(ends < 10).then(pl.lit(target)),
            start_age=(pl.col("start") + begins).round(6),
            end_age=(pl.col("start") + ends.clip(upper_bound=10)).round(6),
        )

    healthy = stays("healthy", pl.col("start") * 0, pl.col("onset"), "ill")
    spells = pl.concat([healthy, stays("ill", pl.col("onset"), pl.col("end"), "recovered")])
    settings = {"inputs": HISTORIES, "transitions": {"healthy": ["ill"], "ill": ["recovered"]}} | _formula("age")
    remedy = {"clocks": {"time_in_state": {"unit": "months", "bands": [3, 12, 24, 60]}}}
    remedy |= _formula("age", overrides={"ill": {"recovered": "age + C(time_in_state)"}})
    return Case(settings, {"people": people.select("person_id"), "spells": spells}, remedy)


def curved_in_age(random):
    data = lives(random, 4000, lambda age, time: 0.02 + gompertz(age), ages=(20, 85))
    closed = {"annuity": _OF_LIVES["products"]["annuity"] | {"term": 10, "max_issue_age": 80}}
    return Case(_OF_LIVES | {"products": closed}, {"lives": data}, _formula("cr(age, df=4)"))


def u_shaped(random):
    pressure = random.normal(size=3000)
    data = lives(random, 3000, lambda age, time: gompertz(age) * np.exp(0.3 * np.minimum(pressure**2, 4)))
    remedy = _formula("age + cr(pressure, df=4)")
    return Case(_OF_LIVES | _formula("age + pressure"), {"lives": data.with_columns(pressure=pressure)}, remedy)


def late_deaths(random):
    """Interviews end after 8 years, and the register of deaths after 10."""
    data = lives(random, 3000, lambda age, time: gompertz(age), years=10).with_row_index("person_id")
    people = data.select("person_id", death_age=pl.when(status="dead").then("end_age"))
    visits = (
        data.join(pl.DataFrame({"wave": range(0, 10, 2)}), how="cross")
        .select("person_id", "end_age", age=pl.col("start_age") + pl.col("wave"), state=pl.lit("alive"))
        .filter(pl.col("age") < pl.col("end_age"))
        .drop("end_age")
    )
    known_alive = people.with_columns(data.select(last_alive_age=pl.when(status="alive").then("end_age")))
    return Case(
        _OF_LIVES | {"inputs": OBSERVED}, {"people": people, "observations": visits}, {}, {"people": known_alive}
    )


def late_deaths_of_lives(random):
    """Survivors' records end with 2009, and deaths are known until 2013."""
    data = lives(random, 3000, lambda age, time: gompertz(age), years=13)
    entry = pl.Series(random.uniform(2000, 2006, len(data)))
    length = pl.col("end_age") - pl.col("start_age")
    died = (pl.col("status") == "dead") & (entry + length < 2013)
    data = data.select(
        "start_age",
        start_date=((entry - 1970) * 365.25).cast(pl.Int32).cast(pl.Date),
        status=pl.when(died).then(pl.lit("dead")).otherwise(pl.lit("alive")),
        follow_up=pl.when(died).then(length).otherwise(2010 - entry),
    )
    settings = _OF_LIVES | {"inputs": {"lives": {"path": "lives.csv", "time_unit": "years"}}}
    return Case(settings, {"lives": data}, {"window": {"end_date": "2009-12-25"}})


def immortal(random):
    portfolio = Portfolio.of_demo(1500, random.integers(2**31))
    spells = portfolio.spells.with_columns(pl.col("to_state").replace("dead", None))
    ages = pl.DataFrame({"age": range(121)}).with_columns(rate=gompertz(np.arange(121) + 0.5), to_state=pl.lit("dead"))
    table = ages.join(pl.DataFrame({"from_state": ["healthy", "disabled"]}), how="cross")
    settings = {
        "inputs": HISTORIES,
        "transitions": {"healthy": ["disabled"], "disabled": ["healthy"]},
        "products": CARE,
    }
    remedy = {"transitions": CARE_GRAPH, "bases": {"own": {"method": "unaware", "from_table": {"path": "table.csv"}}}}
    tables = {"people": portfolio.people.select("person_id"), "spells": spells, "table": table}
    return Case(settings | _formula("age"), tables, remedy)


def outcome(random):
    """`visits` are as many as the months under observation."""
    data = lives(random, 1500, lambda age, time: gompertz(age))
    data = data.with_columns(visits=((pl.col("end_age") - pl.col("start_age")) * 12).ceil())
    return Case(_OF_LIVES | _formula("age + visits"), {"lives": data}, _formula("age"))


def _of_two_groups(random, count, spread, missing):
    """One group falls disabled 1.5 times as often. `spread` is that of a hidden risk, and `missing` is by group."""
    group, hidden = random.integers(0, 2, count), random.normal(0, spread, count)
    is_missing = pl.Series(random.random(count) < np.array(missing)[group])
    people = pl.DataFrame(
        {
            "person_id": range(count),
            "entry_age": random.uniform(60, 80, count),
            "race": pl.Series(np.array(["a", "b"])[group]).set(is_missing, None),
        }
    )
    at_zero = np.array([-8.16, -12.05, 0.88, -7.49]) + np.outer(np.log(1.5) * group + hidden, [1, 0.5, -0.5, 0.2])
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH} | _formula("age") | _BY_RACE
    basis = {"method": "discrimination_free", "attribute_fit": "complete_cases", "weights": {"a": 0.5, "b": 0.5}}
    tables = {"people": people, "spells": simulate_spells(people, random, at_zero)}
    return Case(settings, tables, {"bases": {"fair": basis}})


def frail(random):
    return _of_two_groups(random, 20_000, 1, (0.8, 0.8))


def unevenly_recorded(random):
    return _of_two_groups(random, 10_000, 0, (0.2, 0.7))


def collinear(random):
    kilograms = random.normal(75, 12, 2000)
    data = lives(random, 2000, lambda age, time: gompertz(age) * np.exp(0.01 * (kilograms - 75)))
    data = data.with_columns(kilograms=kilograms, pounds=(kilograms * 2.205 + random.normal(0, 2, 2000)).round())
    return Case(_OF_LIVES | _formula("age + kilograms + pounds"), {"lives": data}, _formula("age + kilograms"))


def overdispersed(random):
    """Negative binomial counts whose variance is three times their mean."""
    settings = {"inputs": {"policies": {"path": "policies.csv"}}, "claims": {"family": "poisson"}}
    policies = pl.DataFrame({"response": random.negative_binomial(1, 1 / 3, 3000)})
    return Case(settings, {"policies": policies}, {"rates": {"weights": "sampling"}})


def _with_trend(random, improvement):
    entry = random.uniform(2000, 2010, 5000)
    data = lives(random, 5000, lambda age, time: gompertz(age) * (1 - improvement) ** (entry + time - 2005), years=10)
    data = data.with_columns(start_date=pl.Series((entry - 1970) * 365.25).cast(pl.Int32).cast(pl.Date))
    return Case(_OF_LIVES | _formula("age + year"), {"lives": data}, _formula("age + minimum(year, 2019)"))


def steep_trend(random):
    return _with_trend(random, 0.06)


def sound_lives(random):
    return Case(_OF_LIVES, {"lives": lives(random, 4000, lambda age, time: gompertz(age))})


def sound_trend(random):
    return _with_trend(random, 0.01)


def sound_missing(random):
    return _of_two_groups(random, 10_000, 0, (0.8, 0.8))


def sound_spells(random):
    portfolio = Portfolio.with_strong_proxies(3000, random.integers(2**31))
    settings = {"inputs": HISTORIES, "transitions": CARE_GRAPH, "products": CARE, "protected": {"attribute": "race"}}
    return Case(settings | _formula(PROXY_FORMULA), {"people": portfolio.people, "spells": portfolio.spells})


def sound_interviews(random):
    """Half of them are fitted by the midpoint rule."""
    portfolio = Portfolio.of_demo(3000, random.integers(2**31))
    settings = {"inputs": OBSERVED, "transitions": CARE_GRAPH, "products": CARE}
    settings |= _formula("age + sex + health + bmi", likelihood=str(random.choice(["panel", "midpoint"])))
    return Case(settings, {"people": portfolio.people, "observations": interview(portfolio.spells)})


DESERVING = {
    selected: "misfit_by_duration",
    early_recovery: "misfit_by_duration",
    curved_in_age: "misfit_by_age",
    u_shaped: "misfit_by_covariate",
    late_deaths: "unequal_follow_up",
    late_deaths_of_lives: "unequal_follow_up",
    immortal: "no_mortality",
    outcome: "outcome_in_formula",
    frail: "groups_misfit",
    unevenly_recorded: "groups_misfit",
    collinear: "collinear_terms",
    overdispersed: "overdispersed",
    steep_trend: "steep_trend",
}
SOUND = (sound_lives, sound_trend, sound_missing, sound_spells, sound_interviews)
